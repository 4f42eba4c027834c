//! The harness finds the flaws that are there, and no others.

use uie_filters::{Augmented, InputPrior, Named, NamedFilter, Umv};
use uie_sim::uie_model::Estimate;
use uie_sim::{Dimensions, EstimateError, Estimator, Flaw, MethodReport, Model, Simulator, Study, examples};

use crate::{assert_near, fang, unstable};

fn flaws(method: &MethodReport) -> Vec<Flaw> {
    method.findings.iter().map(|finding| finding.flaw).collect()
}

/// The variances are the steady solutions of the two filters' Lyapunov equations.
#[test]
fn fang_is_overconfident_and_umv_passes() {
    let model = examples::fang();
    let study =
        Study::new(fang(200), 20_000).unwrap().method("fang", || NamedFilter::new(&model, Named::Fang));
    let report = study.method("umv", || Umv::new(&model)).run().unwrap();
    for (method, variance) in report.methods.iter().zip([0.101660, 0.097876]) {
        assert_near(method.quantity("d1").unwrap().overall.unwrap().rmse.value.powi(2) / variance, 1.0, 0.01);
    }
    assert_eq!((flaws(&report.methods[0]), flaws(&report.methods[1])), (vec![Flaw::Overconfident], vec![]));
    for test in [&report.methods[1].nees, &report.methods[1].nis].map(|test| test.as_ref().unwrap()) {
        assert!(test.steps_within_bounds > 0.85);
    }
}

#[test]
fn a_wrong_r_is_flagged_either_way() {
    let with_r = |r: f64| move || Umv::new(examples::fang().to_builder().r([[r, 0.0], [0.0, r]]).discrete()?);
    let report = Study::new(fang(100), 200)
        .unwrap()
        .method("low", with_r(0.002))
        .method("high", with_r(0.01))
        .run()
        .unwrap();
    assert_eq!(
        report.methods.iter().map(flaws).collect::<Vec<_>>(),
        [[Flaw::Overconfident], [Flaw::Underconfident]]
    );
    assert!(report.methods[0].findings[0].message.contains("check Q, R"));
}

#[test]
fn a_sound_method_is_rarely_accused() {
    let model = examples::fang();
    let accused = (0..600).filter(|&seed| {
        let study = Study::new(fang(30).seed(seed), [10, 30, 100][seed as usize % 3]).unwrap().threads(1);
        !study.method("umv", || Umv::new(&model)).run().unwrap().methods[0].findings.is_empty()
    });
    assert!(accused.count() <= 4);
}

#[test]
fn a_bias_is_found_even_where_it_averages_out() {
    let model = examples::fang();
    for (signal, words) in [("constant:1", "d1 by -"), ("sine:1,0.1", "at single steps")] {
        let simulator = fang(100).unknown_inputs([signal.parse().unwrap()]).unwrap();
        let study = Study::new(simulator, 300).unwrap().method("umv", || Umv::new(&model));
        let report =
            study.method("shrunk", || Augmented::new(&model, InputPrior::white(0.2)?)).run().unwrap();
        assert_eq!(flaws(&report.methods[0]), []);
        assert!(
            report.methods[1].has(Flaw::Biased) && report.methods[1].findings[0].message.contains(words),
            "{report}"
        );
    }
}

/// A user's own estimator of one state: `rule(last estimate, y)`.
struct Rule(fn(f64, f64) -> f64, [f64; 1], usize);

impl Estimator for Rule {
    fn dimensions(&self) -> Dimensions {
        Dimensions::new(1, 0, 0, 1)
    }

    fn lag(&self) -> Option<usize> {
        Some(0)
    }

    fn reset(&mut self) {
        (self.1, self.2) = ([0.0], 0);
    }

    fn push(&mut self, outputs: &[f64], _: &[f64]) -> Result<Option<Estimate<'_>>, EstimateError> {
        (self.1, self.2) = ([self.0(self.1[0], outputs[0])], self.2 + 1);
        Ok(Some(Estimate::new(self.2 - 1, 1, &self.1)))
    }
}

/// A constant with this mean and variance, measured without noise.
fn constant(mean: f64, variance: f64) -> Simulator {
    Simulator::new(
        Model::builder().a([[1.0]]).c([[1.0]]).x0([mean]).p0([[variance]]).discrete().unwrap(),
        400,
    )
    .unwrap()
}

fn judge(simulator: Simulator, rule: fn(f64, f64) -> f64) -> MethodReport {
    Study::new(simulator, 100)
        .unwrap()
        .method("own", || Ok(Rule(rule, [0.0], 0)))
        .run()
        .unwrap()
        .methods
        .remove(0)
}

#[test]
fn diverged_runs_are_counted_and_kept_out() {
    let positive =
        (0..100).filter(|&run| constant(0.0, 1.0).run(run).unwrap().states(0)[0] > 0.0).count() as u64;
    let rules: [fn(f64, f64) -> f64; 3] = [
        |_, y| if y > 0.0 { f64::NAN } else { y },
        |_, y| if y > 0.0 { f64::INFINITY } else { y },
        |last, y| if y > 0.0 { 1.2 * last + y } else { y },
    ];
    for rule in rules {
        let method = judge(constant(0.0, 1.0), rule);
        assert_eq!((method.diverged_runs, flaws(&method)), (positive, vec![Flaw::Diverged]));
        assert_eq!(method.quantities[0].overall.unwrap().rmse.value, 0.0);
    }
}

#[test]
fn the_settling_time_is_that_of_the_pole() {
    // The error is 0.9^(k+1), which first falls to 2% of its peak at k = ⌈ln 0.02 / ln 0.9⌉.
    let settling = |rule| judge(constant(1.0, 0.0), rule).quantities[0].settling_time;
    assert_eq!(settling(|last, y| last + 0.1 * (y - last)), Some(38.0));
    assert_eq!(settling(|last, y| last + 0.005 * (y - last)), None);
    assert_eq!(settling(|last, y| last + 0.1 * y), None);
}

#[test]
fn the_plant_may_have_states_that_the_model_lacks() {
    let plant =
        Model::builder().a([[1.0, 0.0], [0.0, 1.0]]).c([[1.0, 1.0]]).x0([2.0, 0.5]).discrete().unwrap();
    let method = judge(Simulator::new(plant, 10).unwrap(), |_, y| y);
    assert_eq!((method.quantities.len(), method.quantities[0].overall.unwrap().bias.value), (1, 0.5));
    assert_eq!(flaws(&method), [Flaw::Biased]);
    assert!(Study::new(fang(10), 10).unwrap().method("own", || Ok(Rule(|_, y| y, [0.0], 0))).run().is_err());
}

#[test]
fn each_method_closes_its_own_loop() {
    let model = unstable();
    let diverged = |gain: f64| {
        let simulator = Simulator::new(model.clone(), 2000).unwrap();
        let study = Study::new(simulator.feedback(move |_, x, u| u[0] = -gain * x[0]), 12).unwrap();
        study.method("kalman", || NamedFilter::new(&model, Named::Kalman)).run().unwrap().methods[0]
            .diverged_runs
    };
    assert_eq!((diverged(0.8), diverged(0.0)), (0, 12));
}
