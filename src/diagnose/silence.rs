//! A station that never answers, as opposed to one that misses a request now and then.

use std::collections::BTreeMap;

use crate::record::{FindingId, LinkId, Recent, Record, Severity, Station, Status};

const WATCHED_STATION_LIMIT: usize = 4096;

/// One lost request is bad luck.
const UNANSWERED_FOR_A_VERDICT: u32 = 3;

#[derive(Clone, Copy, PartialEq, Eq)]
enum History {
    Answers,
    Silent { requests: u32 },
}

#[derive(Default)]
pub(super) struct SilentStations {
    stations: BTreeMap<(LinkId, Station), History>,
    /// Stations that answer, which spares most records the map.
    answering: Recent<(), ()>,
}

impl SilentStations {
    /// Rewords `no-response` once it is clear that the station is not there at all.
    pub fn observe(&mut self, record: &mut Record) {
        let Some(station) = record.station else {
            return;
        };
        let key = (record.link.id, station);
        if self.answering.get(record, &()).is_some() {
            return;
        }
        if self.stations.len() == WATCHED_STATION_LIMIT {
            // Link ids grow, so these are the stations of the oldest link.
            self.stations.pop_first();
        }
        if record.response.is_some() {
            self.answering.insert(record, (), ());
            self.stations.insert(key, History::Answers);
            return;
        }
        let is_missed = record.status == Status::NoResponse;
        let mut findings = record
            .findings
            .iter_mut()
            .filter(|finding| is_missed && finding.severity > Severity::Info);
        let Some(finding) = findings.find(|finding| finding.id == FindingId::NoResponse) else {
            return;
        };
        let History::Silent { requests } = self
            .stations
            .entry(key)
            .or_insert(History::Silent { requests: 0 })
        else {
            return;
        };
        *requests = requests.saturating_add(1);
        if *requests >= UNANSWERED_FOR_A_VERDICT {
            finding.message = format!("station {} has never answered", station.0).into();
            let mut neighbours = self
                .stations
                .range((key.0, Station(0))..=(key.0, Station(u16::MAX)));
            finding.hint = if neighbours.any(|(_, &history)| history == History::Answers) {
                "Other stations answer, so the line is sound. Check this one's power, station number, baud rate, parity and its own wiring."
            } else {
                "No station has answered. Check the A and B wires, the line settings and the station number, and that the tap hears the reply wire."
            }
            .into();
        }
    }
}
