//! The lines among a text log's data that are not plain rows, counted so that none goes unreported.

use super::Dialect;
use crate::Remarks;

#[derive(Default)]
pub(super) struct LineCount {
    count: usize,
    first_line: usize,
}

impl LineCount {
    pub(super) fn add(&mut self, line: usize) {
        if self.count == 0 {
            self.first_line = line;
        }
        self.count += 1;
    }
}

#[derive(Default)]
pub(super) struct Skipped {
    /// Comments with a digit, which may have been rows.
    pub(super) comments: LineCount,
    /// Whole rows that start as a comment does.
    pub(super) marked: LineCount,
    /// Rows of empty cells in a log without times.
    pub(super) empty: LineCount,
}

impl Skipped {
    pub(super) fn report(&self, dialect: Dialect, has_time: bool, remarks: &mut Remarks) {
        if let LineCount { count: count @ 1.., first_line } = self.comments {
            let effect = if has_time { "" } else { "; they do not count as steps" };
            remarks.note(format!("skipped {count} comment line(s), the first at line {first_line}{effect}"));
        }
        if let LineCount { count: count @ 1.., first_line } = self.marked {
            remarks.note(format!(
                "read {count} whole row(s) that start with # or %, the first at line {first_line}"
            ));
        }
        if let LineCount { count: count @ 1.., first_line } = self.empty {
            let rows = format!("{count} empty row(s), the first at line {first_line}");
            remarks.warn(if dialect.allows_empty_rows {
                format!("took {rows}, as missing samples, since the log has no times; delete them if they are only spacing")
            } else {
                format!("left out {rows}, as spacing; if they are samples, fill in their known inputs")
            });
        }
    }
}
