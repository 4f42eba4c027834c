//! Random physical plants with no Q, R or prior, against a run that is told the true noise and the repair.

use std::ops::ControlFlow;

use uie_learn::{Fitter, Outliers};
use uie_model::{Matrix, Model, Record, Sampling};

use crate::plants::{Plant, random_plant};
use crate::rig::{Dice, Run, at_rows, deviation, respond, seeds};

const ROWS: usize = 600;
/// The rows at either end, of which the sensors say little, are not scored.
const MARGIN: usize = 30;

#[derive(Debug, Clone, Copy, PartialEq)]
enum Trouble {
    None,
    Jitter,
    Missing,
    Spikes,
    Run,
    Sentinels,
    Rounding,
    Offsets,
    Wrap,
    InputGap,
    OwnAccuracy,
}

struct Case {
    plant: Plant,
    shape: &'static str,
    trouble: Trouble,
    sampling: Sampling,
    truth: Vec<f64>,
    noises: Vec<f64>,
    /// The outputs as logged, and as the run that is told the repair gets them.
    logged: Vec<f64>,
    repaired: Vec<f64>,
    known: Vec<f64>,
    deviations: Vec<f64>,
    period: f64,
}

impl Case {
    fn new(seed: u64) -> Self {
        let dice = &mut Dice::new(seed);
        let plant = random_plant(seed, dice);
        let model = plant.builder.clone().continuous().unwrap();
        let (p, m) = (model.dimensions().outputs, model.dimensions().inputs);
        let trouble = match dice.below(14) {
            0 => Trouble::Jitter,
            1 => Trouble::Missing,
            2 | 3 => Trouble::Spikes,
            4 => Trouble::Run,
            5 => Trouble::Sentinels,
            6 => Trouble::Rounding,
            7 => Trouble::Offsets,
            8 | 9 if plant.kind == "drive" => Trouble::Wrap,
            8 | 9 if m > 0 => Trouble::InputGap,
            10 => Trouble::OwnAccuracy,
            _ => Trouble::None,
        };
        let period = (plant.period * dice.between(1.5, 5.0)).min(200.0);
        let (shape, mut input) = match dice.below(3) {
            0 => ("smooth", dice.sines(&[period, 1.7 * period], ROWS)),
            1 => ("rough", dice.gusts(1, period / 4.0, ROWS)),
            _ => ("stepped", dice.steps(period.clamp(30.0, 80.0), ROWS)),
        };
        // Where no sensor can tell the level, the estimate is of the variation alone.
        if !plant.sees_level || trouble == Trouble::Offsets {
            let mean = input.iter().sum::<f64>() / input.len() as f64;
            input.iter_mut().for_each(|value| *value -= mean);
        }
        let jitter = if trouble == Trouble::Jitter { 0.05 } else { 0.0 };
        let sampling =
            Sampling::at(&(0..ROWS).map(|k| k as f64 + jitter * dice.normal()).collect::<Vec<_>>()).unwrap();
        let known: Vec<f64> = (0..ROWS * m).map(|k| (k as f64 / 17.0).sin()).collect();
        let exact = respond(&model, &sampling, &input, shape == "stepped" || dice.below(3) == 0, &known);
        let column = |output: usize| exact.iter().skip(output).step_by(p).copied().collect::<Vec<_>>();
        // A drive's position runs away, so its noise is set by what the input does to it within a few rows.
        let size =
            |output| if plant.kind == "drive" { [30.0, 5.0][output] } else { deviation(&column(output)) };
        let sizes: Vec<f64> = (0..p).map(size).collect();
        let noises: Vec<f64> = sizes.iter().map(|size| size * dice.between(0.002, 0.04)).collect();
        let own = |at: usize| {
            noises[at % p] * if trouble == Trouble::OwnAccuracy { dice.between(0.3, 30.0) } else { 1.0 }
        };
        let deviations: Vec<f64> = (0..exact.len()).map(own).collect();
        let logged: Vec<f64> =
            exact.iter().zip(&deviations).map(|(y, std)| y + std * dice.normal()).collect();
        let truth = at_rows(&input);
        let mut case = Self {
            plant,
            shape,
            trouble,
            sampling,
            truth,
            noises,
            repaired: logged.clone(),
            logged,
            known,
            deviations,
            period: 0.0,
        };
        case.spoil(dice, &sizes);
        case
    }

    fn spoil(&mut self, dice: &mut Dice, sizes: &[f64]) {
        let p = sizes.len();
        let (output, first) = (dice.below(p), 50 + dice.below(ROWS - 150));
        let run = (first..first + 2 + dice.below(30)).map(|row| row * p + output);
        let faults: Vec<(usize, f64)> = match self.trouble {
            Trouble::Missing => {
                (0..ROWS * p).filter(|_| dice.below(10) == 0).map(|at| (at, f64::NAN)).collect()
            }
            Trouble::Sentinels => run.map(|at| (at, -9999.0)).collect(),
            Trouble::Run => {
                let offset = self.noises[output] * dice.between(20.0, 1000.0);
                run.map(|at| (at, self.logged[at] + offset)).collect()
            }
            Trouble::Spikes => {
                let places: Vec<usize> = (0..1 + dice.below(10)).map(|_| dice.below(ROWS * p)).collect();
                let spike = |at: usize| {
                    (
                        at,
                        self.logged[at]
                            + self.noises[at % p] * dice.between(10.0, 1e4).copysign(dice.normal()),
                    )
                };
                places.into_iter().map(spike).collect()
            }
            _ => Vec::new(),
        };
        for (at, value) in faults {
            (self.logged[at], self.repaired[at]) = (value, f64::NAN);
        }
        match self.trouble {
            Trouble::Rounding => {
                let step = sizes[output] * dice.between(0.05, 0.4);
                self.logged.iter_mut().skip(output).step_by(p).for_each(|y| *y = (*y / step).round() * step);
            }
            Trouble::Offsets => {
                let offsets: Vec<f64> = sizes.iter().map(|size| size * dice.normal()).collect();
                self.logged.iter_mut().zip(offsets.iter().cycle()).for_each(|(y, offset)| *y += offset);
            }
            Trouble::Wrap => {
                let angles: Vec<f64> = self.logged.iter().step_by(p).copied().collect();
                self.period =
                    5.0 * angles.windows(2).map(|pair| (pair[1] - pair[0]).abs()).fold(0.0, f64::max);
                self.logged.iter_mut().step_by(p).for_each(|y| *y = y.rem_euclid(self.period));
            }
            Trouble::InputGap => self.known[first..first + 20].fill(f64::NAN),
            _ => {}
        }
        if matches!(self.trouble, Trouble::Rounding | Trouble::Offsets) {
            self.repaired.clone_from(&self.logged);
        }
    }

    /// Also counts the passes.
    fn run(&self, is_told: bool) -> (Run, usize) {
        let mut builder = self.plant.builder.clone();
        let sizes = builder.clone().continuous().unwrap().dimensions();
        if is_told {
            let r = Matrix::from_fn(sizes.outputs, sizes.outputs, |i, j| {
                f64::from(i == j) * self.noises[i].powi(2)
            });
            builder = builder.q(Matrix::zeros(sizes.states, sizes.states)).r(r);
        }
        let mut passes = 0;
        let fitter =
            Fitter::new(&Model::from(builder.continuous().unwrap()), &self.sampling).on_progress(|count| {
                passes = count;
                ControlFlow::Continue(())
            });
        let fitter = match self.trouble {
            Trouble::Offsets => fitter.learn_offsets(),
            Trouble::Wrap if !is_told => fitter.wrap(0, self.period),
            Trouble::OwnAccuracy => fitter.output_std(self.deviations.clone()),
            _ => fitter,
        };
        let (fitter, outputs) =
            if is_told { (fitter.outliers(Outliers::Keep), &self.repaired) } else { (fitter, &self.logged) };
        let run = Run::new(
            fitter,
            &Record::with_missing_inputs(sizes, outputs.clone(), self.known.clone()).unwrap(),
        );
        (run, passes)
    }
}

/// Counts of plants.
#[derive(Debug, Default)]
struct Tally {
    plants: usize,
    /// Within 8 points of the run that is told, with 80% of the truth in the band.
    good: usize,
    /// More than 25 points behind or with under half the truth in the band, and with no warning but of outliers.
    silently_far_off: usize,
    sound: usize,
    falsely_warned: usize,
    passes: usize,
}

fn study(seeds: impl IntoIterator<Item = u64>) -> Tally {
    let mut tally = Tally::default();
    for seed in seeds {
        let case = Case::new(seed);
        let ((run, passes), (told, _)) = (case.run(false), case.run(true));
        let (score, reference) = (run.score(&case.truth, MARGIN), told.score(&case.truth, MARGIN));
        let (behind, coverage) = (reference.fit().unwrap() - score.fit().unwrap(), score.coverage().unwrap());
        let mut warnings = run.warnings();
        let is_silent = warnings.iter().all(|&kind| kind == "outliers");
        warnings.retain(|&kind| {
            kind != "level_assumed" || (case.plant.sees_level && case.trouble != Trouble::Offsets)
        });
        let is_good = behind < 8.0 && coverage >= 0.8;
        let is_silently_far_off = (behind > 25.0 || coverage < 0.5) && is_silent;
        let is_sound =
            !matches!(case.trouble, Trouble::Spikes | Trouble::Run | Trouble::Sentinels | Trouble::Rounding);
        let is_falsely_warned = is_sound && !warnings.is_empty();
        if !is_good || is_falsely_warned {
            println!(
                "{seed}{} {} {} {:?}: fit {:.0} with {:.0}% in the band, {} Q={:?} {warnings:?} {} dropped; told {:.0} with {:.0}%, {}",
                if is_silently_far_off { " FAR OFF" } else { "" },
                case.plant.kind,
                case.shape,
                case.trouble,
                score.fit().unwrap(),
                100.0 * coverage,
                run.prior(),
                run.fit.learned_q().unwrap().iter().filter(|&&q| q > 0.0).count(),
                run.fit.outliers().len(),
                reference.fit().unwrap(),
                100.0 * reference.coverage().unwrap(),
                told.prior(),
            );
        }
        tally.plants += 1;
        tally.good += usize::from(is_good);
        tally.silently_far_off += usize::from(is_silently_far_off);
        tally.sound += usize::from(is_sound);
        tally.falsely_warned += usize::from(is_falsely_warned);
        tally.passes += passes;
    }
    println!("{tally:?}");
    tally
}

#[test]
fn a_few_plants() {
    let tally = study(0..8);
    assert!(tally.good == tally.plants && tally.falsely_warned == 0, "{tally:?}");
}

#[test]
fn a_climb_does_not_end_near_a_walk() {
    assert_eq!(study([1065]).good, 1);
}

#[test]
fn process_noise_that_gains_little_and_changes_the_input_widens_the_error_bars() {
    let (run, _) = Case::new(1900).run(false);

    assert!(run.fit.findings().iter().any(|finding| finding.kind() == "rivals"), "{:?}", run.fit.findings());
}

#[test]
fn a_spike_does_not_get_its_sensor_blamed_for_a_step_in_the_input() {
    assert_eq!(study([2844]).good, 1);
}

#[test]
fn the_error_bars_allow_for_a_continuous_input_where_a_held_one_leads_a_little() {
    assert_eq!(study([2695]).good, 1);
}

#[test]
fn a_start_that_is_slow_to_settle_does_not_hide_a_rival() {
    assert_eq!(study([4161]).silently_far_off, 0);
}

#[test]
fn runs_of_offset_samples_are_found_whole() {
    assert_eq!(study([125, 949, 1052, 1581, 1696]).good, 5);
}

#[test]
fn steps_in_quick_succession_are_not_called_hits() {
    assert_eq!(study([401]).falsely_warned, 0);
}

#[test]
#[ignore = "takes minutes; run it with --release"]
fn three_hundred_plants() {
    let tally = study(seeds());
    assert!(100 * tally.good >= 95 * tally.plants && tally.silently_far_off == 0, "{tally:?}");
    assert!(100 * tally.falsely_warned < 2 * tally.sound, "{tally:?}");
}
