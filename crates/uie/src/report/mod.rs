//! Reports: one self-contained HTML page with the verdict first, then tables and charts.
//!
//! A job fills a [`Page`] with plain text and [`Chart`]s, and never writes markup itself, so every name from
//! a user's file is escaped here. A [`Trace`] keeps a long signal small.

mod axis;
mod chart;
mod spectrum;
mod trace;

use std::fmt::{self, Display};

pub(crate) use chart::{Chart, Ink};
pub(crate) use trace::{Size, Trace};

use crate::Summary;

/// The most inputs, states or outputs that a report plots.
pub(crate) const PLOTTED: usize = 12;

/// The heading over the plots of `count` signals.
pub(crate) fn plotted(title: &str, count: usize) -> String {
    if count <= PLOTTED { title.into() } else { format!("{title}: the first {PLOTTED} of {count}") }
}

/// How good a piece of news is.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Tone {
    Good,
    Caution,
    Bad,
}

impl Tone {
    fn class(self) -> &'static str {
        ["good", "caution", "bad"][self as usize]
    }
}

/// One cell of a table.
pub(crate) enum Cell {
    Text(String),
    Marked(Tone, String),
    /// A number's text, over a bar that fills this share of the cell.
    Bar(f64, String),
}

impl<T: Into<String>> From<T> for Cell {
    fn from(text: T) -> Self {
        Self::Text(text.into())
    }
}

pub(crate) struct Page(String);

impl Page {
    /// A page of `uie command` about `subject`, which opens with its verdict.
    pub(crate) fn new(command: &str, subject: &str, tone: Tone, verdict: &str) -> Self {
        let (subject, verdict, tone) = (Escaped(subject), Escaped(verdict), tone.class());
        Self(format!(
            "<!DOCTYPE html>\n<html lang=\"en\">\n<head>\n<meta charset=\"utf-8\">\n\
             <meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n\
             <meta http-equiv=\"Content-Security-Policy\" content=\"default-src 'none'; style-src 'unsafe-inline'\">\n\
             <title>{subject} · uie {command}</title>\n<style>\n{}</style>\n</head>\n<body>\n\
             <header><span>uie {command}</span><h1>{subject}</h1></header>\n\
             <p class=\"verdict {tone}\">{verdict}</p>\n",
            include_str!("style.css")
        ))
    }

    fn push(&mut self, markup: impl Display) {
        self.0 += &format!("{markup}\n");
    }

    pub(crate) fn warnings(&mut self, summary: &Summary) {
        for warning in &summary.warnings {
            self.push(format_args!("<p class=\"warning\"><b>Warning:</b> {}</p>", Escaped(&warning.message)));
        }
    }

    pub(crate) fn heading(&mut self, text: &str) {
        self.push(format_args!("<h2>{}</h2>", Escaped(text)));
    }

    pub(crate) fn paragraph(&mut self, text: &str) {
        self.push(format_args!("<p>{}</p>", Escaped(text)));
    }

    /// A list, of which a long one shows only the start.
    pub(crate) fn list(&mut self, items: &[String]) {
        const MOST: usize = 24;
        self.push("<ul>");
        items.iter().take(MOST).for_each(|item| self.push(format_args!("<li>{}</li>", Escaped(item))));
        if items.len() > MOST {
            self.push(format_args!("<li>… and {} more</li>", items.len() - MOST));
        }
        self.push("</ul>");
    }

    /// Labelled lines. A label that repeats is shown once.
    pub(crate) fn facts<L: AsRef<str>>(&mut self, lines: &[(L, String)]) {
        self.push("<dl>");
        for group in lines.chunk_by(|a, b| a.0.as_ref() == b.0.as_ref()) {
            self.push(format_args!("<dt>{}</dt>", Escaped(group[0].0.as_ref())));
            group.iter().for_each(|(_, text)| self.push(format_args!("<dd>{}</dd>", Escaped(text))));
        }
        self.push("</dl>");
    }

    /// The notes, which close a page.
    pub(crate) fn summary(&mut self, summary: &Summary) {
        if !summary.notes.is_empty() {
            self.heading("Details");
            self.facts(&summary.notes.iter().map(|note| (note.label, note.text.clone())).collect::<Vec<_>>());
        }
    }

    pub(crate) fn table(&mut self, header: &[&str], rows: impl IntoIterator<Item = Vec<Cell>>) {
        self.push("<div class=\"table\"><table><tr>");
        header.iter().for_each(|name| self.push(format_args!("<th>{}</th>", Escaped(name))));
        for row in rows {
            self.push("</tr><tr>");
            for cell in &row {
                self.push(match cell {
                    Cell::Text(text) => format!("<td>{}</td>", Escaped(text)),
                    Cell::Marked(tone, text) => {
                        format!("<td><span class=\"mark {}\">{}</span></td>", tone.class(), Escaped(text))
                    }
                    Cell::Bar(share, text) => {
                        let percent = if share.is_finite() { 100.0 * share.clamp(0.0, 1.0) } else { 0.0 };
                        format!("<td class=\"bar\" style=\"--share:{percent:.0}%\">{}</td>", Escaped(text))
                    }
                });
            }
        }
        self.push("</tr></table></div>");
    }

    /// Wide charts stand one below the other, and small ones two in a row.
    pub(crate) fn charts(&mut self, charts: impl IntoIterator<Item = Chart>) {
        self.push("<div class=\"charts\">");
        charts.into_iter().for_each(|chart| self.push(chart));
        self.push("</div>");
    }

    pub(crate) fn html(self) -> String {
        format!("{}<footer>uie {}</footer>\n</body>\n</html>\n", self.0, env!("CARGO_PKG_VERSION"))
    }
}

/// Text that stays text in HTML.
struct Escaped<'a>(&'a str);

impl Display for Escaped<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.chars().try_for_each(|c| match c {
            '&' => f.write_str("&amp;"),
            '<' => f.write_str("&lt;"),
            '>' => f.write_str("&gt;"),
            '"' => f.write_str("&quot;"),
            '\'' => f.write_str("&#39;"),
            _ if c.is_control() => f.write_str(" "),
            _ => write!(f, "{c}"),
        })
    }
}
