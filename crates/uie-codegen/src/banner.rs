//! What exported code says of itself. Text from a user's file appears only here, and only as a comment.

use uie_model::gate::LONGEST_RUN;
use uie_model::words::number;
use uie_model::{Model, Remarks, Setting, Spelling};

use crate::rounding::Rounding;
use crate::source::Listing;
use crate::{Safeguards, Step};

/// Above this relative error, f32 gets a warning.
const COARSE: f64 = 1e-3;
/// A pole below this modulus is one at the origin, but for rounding.
const DEADBEAT: f64 = 1e-3;
const LONGEST_TEXT: usize = 400;

pub(crate) struct Banner<'a> {
    pub(crate) method: &'a str,
    pub(crate) model: &'a Model,
    pub(crate) step: &'a Step,
    pub(crate) listing: &'a Listing<'a>,
    pub(crate) safeguards: &'a Safeguards,
    /// The samples that get no answer.
    pub(crate) wait: usize,
    /// The modulus of the slowest pole.
    pub(crate) radius: f64,
    pub(crate) rounding: Option<Rounding>,
}

/// `text` without anything that could end a comment, join its lines, form a trigraph or turn its direction.
fn harmless(text: &str) -> String {
    let plain = |letter: char| match letter {
        '*' => '.',
        '\\' | '?' => '_',
        _ if letter.is_ascii_graphic() || letter.is_alphanumeric() || "°·".contains(letter) => letter,
        _ => ' ',
    };
    text.chars().take(LONGEST_TEXT).map(plain).collect()
}

impl Banner<'_> {
    /// Each is a line, or a text to be wrapped. An empty one parts the topics.
    pub(crate) fn paragraphs(&self) -> Vec<String> {
        let title = self.model.name().map_or(String::new(), |name| format!(" for \"{}\"", harmless(name)));
        let mut lines = vec![format!(
            "The {} estimator{title}. Written by uie {} from a saved design: export it again instead of editing it.",
            self.method,
            env!("CARGO_PKG_VERSION")
        )];
        lines.extend(self.model.description().map(harmless));
        lines.push(String::new());
        lines.extend(self.signals());
        let topics = [self.cost(), self.start(), self.bad_samples()];
        lines.extend(topics.into_iter().flat_map(|topic| [String::new(), topic]));
        if let Some(rounding) = &self.rounding {
            lines.push(String::new());
            lines.extend(self.errors(rounding));
        }
        lines
    }

    pub(crate) fn remarks(&self, spelling: Spelling) -> Remarks {
        let mut remarks = Remarks::default();
        remarks.note(format!("x and d are those of {}", self.age()));
        remarks.note(format!("the first {} samples get no estimate, while the start dies away", self.wait));
        remarks.note(self.cost());
        let Some(Rounding { relative, .. }) = self.rounding else { return remarks };
        remarks.note(format!(
            "f32 errs by about {relative:.0e} of the largest response; the banner has each error"
        ));
        if relative > COARSE {
            let float = spelling.of(Setting::Float);
            remarks.warn(format!(
                "f32 errs by {relative:.0e} of the estimates in this design; prefer {float} f64"
            ));
        }
        remarks
    }

    fn age(&self) -> String {
        match self.step.lag {
            0 => "the same sample".into(),
            1 => "the sample before".into(),
            lag => format!("{lag} samples ago"),
        }
    }

    fn signals(&self) -> Vec<String> {
        let interval = number(self.model.sample_interval().unwrap_or(1.0), 6);
        let mut lines = vec![format!(
            "Call the step once for each sample, {interval} apart in the model's unit of time. It takes the outputs \
             y and the known inputs u, and gives the state x and the unknown inputs d of {}. All are in the units \
             of the model and its logs.{}",
            self.age(),
            self.model
                .operating_point()
                .map_or("", |_| " The code applies the model's operating point itself."),
        )];
        let names = self.model.names();
        let states = names.states().len();
        let lists = [
            ("y", names.outputs(), None),
            ("u", names.inputs(), None),
            ("x", names.states(), Some(0)),
            ("d", names.unknown_inputs(), Some(states)),
        ];
        for (letter, names, first) in lists {
            for (k, name) in names.iter().enumerate() {
                let is_hidden = first.is_some_and(|first| self.step.hidden.contains(&(first + k)));
                let remark = if is_hidden { " (not estimable: always NaN)" } else { "" };
                lines.push(format!("  {letter}[{k}]  {}{remark}", harmless(name)));
            }
        }
        lines
    }

    fn cost(&self) -> String {
        let switching = self.step.switching.as_ref().map_or("", |_| ", and those of one norm");
        let Listing { products, constants, variables, bytes, .. } = *self.listing;
        format!(
            "A step takes {products} multiplications and about as many additions{switching}. The constants take {} \
             bytes, and the state about {}.",
            constants * bytes,
            variables * bytes,
        )
    }

    fn start(&self) -> String {
        let decay = if self.radius < DEADBEAT {
            format!("is gone after {} samples", self.step.order() + self.step.window + self.step.taps.len())
        } else {
            format!("falls tenfold in every {} samples", (-1.0 / self.radius.log10()).ceil())
        };
        let source = match self.safeguards.opening_samples() {
            0 => "the gains are the steady ones from the first sample on".into(),
            1 => "the memory comes from the first complete sample".into(),
            count => {
                format!("the memory comes from the first {count} samples, beginning with a complete one")
            }
        };
        format!(
            "The start: {source}. Its error {decay}. Until it has died away there is no estimate: for the first {} \
             samples.",
            self.wait
        )
    }

    fn bad_samples(&self) -> String {
        let rule = match self.safeguards.gate {
            None => "A NaN or infinite entry of y or u is replaced by its last finite value".into(),
            Some(_) => format!(
                "An entry of y that is not finite, is a logger's code such as -9999, or lies far from its prediction \
                 is left out. After {LONGEST_RUN} far ones in a row the sensor is believed, so a real step is followed. \
                 An entry of u that is not finite is replaced by its last finite value"
            ),
        };
        format!(
            "{rule}, and the step says so. The error that this causes dies away as the start's does. If an estimate \
             overflows, the step gives none and starts again. Both checks need a compiler that keeps NaN, so C does \
             not compile with -ffast-math."
        )
    }

    fn errors(&self, rounding: &Rounding) -> Vec<String> {
        let sizes = self.step.sizes;
        let point = self.model.operating_point();
        // Subtracting an operating point rounds each sample a second time.
        let mut errors = &rounding.errors * if point.is_some() { 2.0 } else { 1.0 };
        for (input, level) in point.iter().flat_map(|point| point.unknown_inputs()).enumerate() {
            errors[(sizes.states + input, self.step.stride())] += f64::from(f32::EPSILON) * level.abs();
        }
        for (state, level) in point.iter().flat_map(|point| point.states()).enumerate() {
            errors[(state, self.step.stride())] += f64::from(f32::EPSILON) * level.abs();
        }
        let numbered = |letter: &'static str, count: usize| (0..count).map(move |k| format!("{letter}[{k}]"));
        let signals = numbered("y", sizes.outputs).chain(numbered("u", sizes.inputs));
        let factors: Vec<String> =
            signals.map(|signal| format!("|{signal}|")).chain([String::new()]).collect();
        let mut lines = vec![format!(
            "In f32{}, expect errors of up to about these, where |y[0]| is the largest size of y[0]{}. They were \
             measured on a test signal beside the design in f64, with a margin{}.",
            if rounding.balanced.is_some() { ", with the memory in balanced coordinates" } else { "" },
            point.map_or("", |_| ", or of its distance from the operating point if that is more"),
            self.step.switching.as_ref().map_or("", |_| ", and hold inside the boundary layer"),
        )];
        let estimates = numbered("x", sizes.states).chain(numbered("d", sizes.unknown_inputs));
        for (estimate, errors) in estimates.zip(errors.row_iter()) {
            let terms = errors.iter().zip(&factors).filter(|(error, _)| **error > 0.0);
            let terms: Vec<String> = terms.map(|(error, factor)| format!("{error:.1e}{factor}")).collect();
            lines.extend((!terms.is_empty()).then(|| format!("  {estimate}: {}", terms.join(" + "))));
        }
        lines
    }
}
