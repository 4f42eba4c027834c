//! What a command says on standard error, kept so that its report can say the same.

use uie_io::Remarks;

use crate::console;

#[derive(Default)]
pub(crate) struct Summary {
    pub(crate) lines: Vec<(&'static str, String)>,
    pub(crate) warnings: Vec<String>,
}

impl Summary {
    pub(crate) fn line(&mut self, label: &'static str, text: impl Into<String>) {
        let text = text.into();
        let continues = self.lines.last().is_some_and(|(last, _)| *last == label);
        console::line(if continues { "" } else { label }, &text);
        self.lines.push((label, text));
    }

    pub(crate) fn warn(&mut self, text: impl Into<String>) {
        let text = text.into();
        console::warn(&text);
        self.warnings.push(text);
    }

    pub(crate) fn remarks(&mut self, label: &'static str, remarks: &Remarks) {
        remarks.notes.iter().for_each(|note| self.line(label, note));
        remarks.warnings.iter().for_each(|warning| self.warn(warning));
    }
}
