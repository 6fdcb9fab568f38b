//! Offers each line of a log to the layouts, and accounts for the lines that none of them takes.

use super::layout::dump::Dump;
use super::layout::rows::Rows;
use super::layout::saleae::Saleae;
use super::layout::socat::Socat;
use super::layout::strace::Strace;
use super::output::Output;
use super::tokens::plain;

pub(super) struct Reader<'a, 's> {
    pub out: Output<'a, 's>,
    saleae: Option<Saleae>,
    strace: Strace,
    socat: Socat,
    dump: Dump,
    rows: Rows,
    /// Some bytes came from a layout whose line ends mean nothing.
    pub breaks_frames: bool,
    skipped: u64,
    first_skipped: u64,
}

impl<'a, 's> Reader<'a, 's> {
    pub fn new(out: Output<'a, 's>, typed: bool) -> Self {
        Self {
            out,
            saleae: None,
            strace: Strace::default(),
            socat: Socat::default(),
            dump: Dump::default(),
            rows: Rows::new(typed),
            breaks_frames: false,
            skipped: 0,
            first_skipped: 0,
        }
    }

    /// Learns the log's habits from its first lines, which must then be read like the rest.
    pub fn survey(&mut self, lines: &[&str]) {
        for line in lines {
            match &mut self.saleae {
                Some(table) => table.survey(line),
                None => self.saleae = Saleae::from_header(line),
            }
        }
        self.rows.survey(lines, &mut self.out);
    }

    /// Whether reading should go on.
    pub fn line(&mut self, line: &str) -> bool {
        self.out.number += 1;
        if !self.offer(line) && !line.trim().is_empty() {
            self.skipped += 1;
            if self.skipped == 1 {
                self.first_skipped = self.out.number;
            }
        }
        !self.out.stopped && self.out.refusal.is_none()
    }

    fn offer(&mut self, line: &str) -> bool {
        let (line, out) = (plain(line), &mut self.out);
        if let Some(table) = &mut self.saleae {
            self.breaks_frames = true;
            return table.take(&line, out) || Saleae::from_header(&line).is_some();
        }

        if self.strace.take(&line, out)
            || self.socat.take(&line, out)
            || self.dump.take(&line, self.rows.direction(), out)
        {
            self.breaks_frames = true;
            return true;
        }
        !self.strace.is_seen() && !self.socat.is_seen() && self.rows.take(&line, out)
    }

    /// Fails with the cause if the log held no traffic, or could not be read to its end.
    pub fn finish(&mut self) -> Result<(), String> {
        self.dump.finish(self.rows.direction(), &mut self.out);
        if let Some(refusal) = self.out.refusal.take() {
            return Err(refusal);
        }
        if self.out.stopped {
            return Ok(());
        }
        if !self.out.had_traffic {
            return Err(self.why_empty());
        }
        self.out.note_unreported_flaws();
        match (self.skipped, self.first_skipped) {
            (0, _) => {}
            (1, first) => self
                .out
                .note(&format!("skipped 1 line with no traffic (line {first})")),
            (count, first) => self.out.note(&format!(
                "skipped {count} lines with no traffic (the first is line {first})"
            )),
        }
        Ok(())
    }

    fn why_empty(&self) -> String {
        let advice = if self.socat.is_seen() {
            "this is socat's output without hex; run it with -x"
        } else if self.strace.is_seen() {
            "this is strace's output, with no read or write on a port; run it with -f -tt -xx -s 4096"
        } else {
            "expected bytes such as `01 03 00 64 00 02 85 D4` or frames such as `%01#RDD001000010154`"
        };
        match self.out.number {
            1 => format!("no traffic in this text; {advice}"),
            lines => format!("no traffic in these {lines} lines of text; {advice}"),
        }
    }
}
