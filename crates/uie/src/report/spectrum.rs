//! The map of a model's poles and zeros.

use std::f64::consts::TAU;

use uie_model::{Lti, Model, TimeDomain, c64};
use uie_observability::words::{cut_short, pair};
use uie_observability::{Zero, invariant_zeros};

use super::chart::{CROSS, RING, Shape};
use super::{Chart, Ink, Page, Size};

/// A zero this many times as far out as every pole and the unit circle is listed, but not drawn.
const FAR: f64 = 4.0;

impl Page {
    /// Adds the section on poles and zeros, which a time-varying model does not have.
    pub(crate) fn poles_and_zeros(&mut self, model: &Model) {
        match model {
            Model::Discrete(model) => model.as_invariant().map(|model| self.spectrum(model)),
            Model::Continuous(model) => model.as_invariant().map(|model| self.spectrum(model)),
        };
    }

    fn spectrum<T: TimeDomain>(&mut self, model: &Lti<T>) {
        self.heading("Poles and zeros");
        let (poles, zeros) = match (uie_linalg::eigenvalues(model.a()), invariant_zeros(model)) {
            (Ok(poles), Ok(zeros)) => (poles, zeros),
            (Err(error), _) | (_, Err(error)) => {
                return self.paragraph(&format!("They cannot be found: {error}."));
            }
        };
        let unstable = zeros.iter().filter(|zero| !zero.is_stable()).count();
        self.paragraph(&match (zeros.len(), unstable) {
            (0, _) => "There is no invariant zero from the unknown inputs to the outputs.".into(),
            (_, 0) => "Every invariant zero is stable, so what it hides from the sensors dies away.".into(),
            (all, _) => format!(
                "Invariant zeros that are not stable: {unstable} of {all}. Each hides a motion that does not die \
                 away, so a causal unbiased estimate cannot follow it."
            ),
        });
        let reach = poles.iter().map(|pole| pole.norm()).fold(f64::from(T::DISCRETE), f64::max);
        let (near, far): (Vec<Zero>, Vec<Zero>) =
            zeros.iter().partition(|zero| reach == 0.0 || zero.value().norm() <= FAR * reach);
        self.push("<div class=\"charts\">");
        self.push(map::<T>(if far.is_empty() { "The model" } else { "The middle" }, &poles, &near));
        let zeros_that_are =
            |stable| zeros.iter().filter(move |zero| zero.is_stable() == stable).map(Zero::value);
        let lists = [
            ("zeros, not stable", listed(zeros_that_are(false))),
            ("stable zeros", listed(zeros_that_are(true))),
            ("poles", listed(poles.into_iter())),
        ];
        self.facts(&lists.into_iter().filter(|(_, list)| !list.is_empty()).collect::<Vec<_>>());
        self.push("</div>");
    }
}

/// The first few values, with each conjugate pair as one.
fn listed(values: impl Iterator<Item = c64>) -> String {
    cut_short(values.filter(|z| z.im >= 0.0).map(|z| pair(z).replace(' ', "\u{a0}")))
}

fn map<T: TimeDomain>(title: &str, poles: &[c64], zeros: &[Zero]) -> Chart {
    let point = |z: c64| (z.re, z.im);
    let boundary = if T::DISCRETE {
        (0..=96).map(|k| point(c64::cis(TAU * f64::from(k) / 96.0))).collect()
    } else {
        let values = poles.iter().copied().chain(zeros.iter().map(Zero::value));
        let reach = values.map(|z| z.im.abs().max(0.35 * z.re.abs())).fold(0.0, f64::max);
        vec![(0.0, -reach), (0.0, reach)]
    };
    let zeros =
        |stable| zeros.iter().filter(|zero| zero.is_stable() == stable).map(|z| point(z.value())).collect();
    let marks: [(_, _, _, Vec<_>); 3] = [
        ("pole", Ink::Plain, CROSS, poles.iter().copied().map(point).collect()),
        ("stable zero", Ink::Series(0), RING, zeros(true)),
        ("zero, not stable", Ink::Bad, RING, zeros(false)),
    ];
    let chart = Chart::new(title, Size::Plane, "real part").layer("", Ink::Faint, Shape::Guide(boundary));
    marks
        .into_iter()
        .filter(|(.., points)| !points.is_empty())
        .fold(chart, |chart, (name, ink, marker, points)| {
            chart.layer(name, ink, Shape::Marks(marker, points))
        })
}
