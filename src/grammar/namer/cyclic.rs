//! Cyclic data whose Forward Open was missed.

use super::Namer;
use crate::grammar::identify::Identified;
use crate::protocol;
use crate::record::{Access, Context, Finding, FindingId, Record, Severity, Side};

/// A side that data may be on, the device that this implies, and the instance and size of its
/// assembly that fits.
type Case = (Side, Identified, Option<(u32, usize)>);

impl Namer {
    /// Puts cyclic data whose Forward Open was missed on its sender's side. False if it cannot be
    /// told which end is the device.
    pub(super) fn orient(&mut self, record: &mut Record) -> bool {
        if matches!(
            record.context,
            Context::Cyclic {
                assembly: Some(_),
                ..
            }
        ) {
            return true;
        }
        let mut unplaced = None;
        protocol::accesses(record, &mut |access| {
            if let Access::Cyclic {
                assembly: None,
                data,
            } = access
            {
                unplaced = Some((data.side, data.bytes.len()));
            }
        });
        let Some((side, len)) = unplaced else {
            return true;
        };
        let sender = if side == Side::Request {
            record.client_end
        } else {
            record.client_end.other()
        };
        // The side that the data is on if the device is its sender, and if it is its receiver.
        let cases = [(Side::Response, sender), (Side::Request, sender.other())];
        let cases = cases.map(|(side, end)| {
            let device = self.identifier.identify(&self.catalog, record, end)?;
            let assembly = self
                .catalog
                .model(device.model)?
                .assembly_of_size(side, len);
            Some((
                side,
                device,
                assembly.map(|assembly| (assembly.instance, assembly.size)),
            ))
        });
        let rank = |case: &Option<Case>| {
            case.map_or((false, false), |(_, device, assembly)| {
                (device.located, assembly.is_some())
            })
        };
        let chosen = match rank(&cases[0]).cmp(&rank(&cases[1])) {
            std::cmp::Ordering::Greater => cases[0],
            std::cmp::Ordering::Less => cases[1],
            std::cmp::Ordering::Equal => None,
        };
        let Some((true_side, _, assembly)) = chosen else {
            return false;
        };
        if true_side != side {
            record.swap_sides();
        }
        if let Some((instance, size)) = assembly.filter(|found| self.is_news(record, found)) {
            let header = if size == len { "without" } else { "with" };
            // This says all that the protocol's remark on the missed Forward Open does.
            record
                .findings
                .retain(|finding| finding.id != FindingId::Assumption);
            record.findings.push(Finding::new(
                FindingId::Assumption,
                Severity::Info,
                format!("the Forward Open was not captured; {len} bytes of data are taken for assembly {instance}, {header} a run/idle header"),
                "To be sure, capture while the controller opens the connection.",
            ));
        }
        true
    }
}
