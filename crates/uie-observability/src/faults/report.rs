//! A [`FaultAnalysis`] in plain words, and as JSON.

use std::fmt::{self, Display, Formatter};

use serde::ser::{Serialize, SerializeMap, Serializer};

use super::{FaultAnalysis, FaultPair, FaultVerdict, Signature, Visibility};
use crate::report::section;

/// The signatures on one line take about this many characters.
const LINE: usize = 80;

impl Serialize for FaultAnalysis {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut map = serializer.serialize_map(None)?;
        map.serialize_entry("faults", self.faults())?;
        map.serialize_entry("fault_pairs", self.pairs())?;
        map.serialize_entry("fault_signatures", &self.signatures())?;
        let lasting = self.signatures().map(|_| self.signatures_that(true));
        map.serialize_entry("constant_fault_signatures", &lasting)?;
        map.end()
    }
}

impl Display for FaultAnalysis {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        self.sections().into_iter().try_for_each(|(title, lines)| section(f, title, lines))
    }
}

impl FaultAnalysis {
    /// The findings in words: each a title and its lines, if any.
    pub fn sections(&self) -> Vec<(&'static str, Vec<String>)> {
        let visible = self.faults().iter().filter(|fault| fault.visibility != Visibility::Hidden).count();
        let mut pairs: Vec<String> = self.pairs().iter().map(describe_pair).collect();
        if visible > 1 && pairs.len() < visible * (visible - 1) / 2 {
            let other = if pairs.is_empty() { "" } else { "other " };
            pairs.push(format!("every {other}pair of visible faults can be told apart"));
        }
        let names: Vec<&str> = self.faults().iter().map(|fault| fault.name.as_str()).collect();
        let signatures = match self.signatures() {
            None => vec!["there are too many to list; give fewer faults at a time".into()],
            Some([]) => vec!["none".into()],
            Some(all) => vec![format!("{} in all, in the order {}", all.len(), names.join(", "))],
        };
        let lines = |lasting: bool| {
            let texts: Vec<String> = self.signatures_that(lasting).iter().map(ToString::to_string).collect();
            texts.chunks((LINE / (names.len() + 1)).max(1)).map(|line| line.join(" ")).collect()
        };
        vec![
            ("Faults", self.faults().iter().map(describe_fault).collect()),
            ("Telling faults apart", pairs),
            ("Fault signatures (a residual sees each fault marked 1, and ignores the rest)", signatures),
            ("Signatures that hold for constant faults", lines(true)),
            ("Signatures that hold only while the faults change", lines(false)),
        ]
    }

    fn signatures_that(&self, hold_for_constants: bool) -> Vec<&Signature> {
        let all = self.signatures().unwrap_or_default().iter();
        all.filter(|signature| signature.holds_for_constant_faults() == hold_for_constants).collect()
    }
}

fn describe_fault(FaultVerdict { name, visibility, sensors }: &FaultVerdict) -> String {
    match visibility {
        Visibility::Hidden => {
            format!("{name}: hidden, since the disturbances can mimic it{}", remedy(sensors))
        }
        Visibility::WhileChanging => format!("{name}: seen only while it changes{}", remedy(sensors)),
        Visibility::Lasting => format!("{name}: seen, even when it is constant"),
    }
}

fn describe_pair(FaultPair { faults: [first, second], difference, sensors }: &FaultPair) -> String {
    let verdict =
        if *difference == Visibility::Hidden { "look alike" } else { "differ only while they change" };
    format!("{first} and {second} {verdict}{}", remedy(sensors))
}

fn remedy(sensors: &[String]) -> String {
    match sensors {
        [] => "; no single sensor that was tried would help".into(),
        [only] => format!("; measure {only}"),
        _ => format!("; measure any one of {}", sensors.join(", ")),
    }
}
