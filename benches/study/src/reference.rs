//! The plain smoother, told the truth: the plant, its noise, the repairs, and each input's mean, spectrum and envelope.
//!
//! It learns nothing. Its state is x, then the shaping filter of each input, then that of each slow sensor error. The
//! envelopes make its Q differ from row to row. Like the user, it does not know how the plant starts.

use std::ops::Range;

use anyhow::Result;
use cpu_time::ThreadTime;
use uie::filters::Smoother;
use uie_linalg::{Matrix, block_diagonal, hstack};
use uie_model::{DiscreteLtv, Estimates, Estimator, InputPrior, Key, Matrices, Model, Record};

use crate::case::Case;
use crate::process::Process;
use crate::scores::Track;

/// The deviation of the plant's first state, far above any that inputs of unit size hold it at.
const UNKNOWN_START: f64 = 1e4;
/// The deviation of a known input, of unit size, where the log lacks it.
const UNKNOWN_INPUT: f64 = 10.0;

pub(crate) struct Reference {
    pub(crate) tracks: Vec<Track>,
    /// The processor time of its one pass, forward and back.
    pub(crate) seconds: f64,
}

/// A process, and where its filter lies in the state.
struct Block<'a> {
    law: &'a Process,
    states: Range<usize>,
}

/// The plant and its processes as one system. Its known inputs are u, and then the means of d.
struct Augmented<'a> {
    case: &'a Case,
    /// The inputs' come first.
    blocks: Vec<Block<'a>>,
    size: usize,
}

/// The system over one interval.
struct Step {
    a: Matrix,
    b: Matrix,
    /// The part of Q that is the plant's own.
    process_noise: Matrix,
    /// What each block adds to Q where its envelope is 1.
    drives: Vec<Matrix>,
}

impl Reference {
    pub(crate) fn run(case: &Case) -> Result<Self> {
        let system = Augmented::new(case);
        let model = system.model()?;
        let mut outputs = Vec::new();
        let mut known = Vec::new();
        for row in 0..case.recipe.rows {
            outputs.extend(case.sensors.iter().map(|sensor| sensor.repaired[row]));
            known.extend(case.known.iter().map(|input| if input[row].is_nan() { 0.0 } else { input[row] }));
            known.extend(case.inputs.iter().map(|input| input.mean));
        }
        let record = Record::new(model.dimensions(), outputs, known)?;
        let clock = ThreadTime::now();
        // The model has no unknown input left, so the prior is idle.
        let estimates = Smoother::new(model, InputPrior::white(1.0)?)?.run(&record)?;
        let seconds = clock.elapsed().as_secs_f64();
        Ok(Self { tracks: system.tracks(&estimates), seconds })
    }
}

impl<'a> Augmented<'a> {
    fn new(case: &'a Case) -> Self {
        let slow_errors = case.sensors.iter().filter_map(|sensor| sensor.slow_error.as_ref());
        let mut system = Self { case, blocks: Vec::new(), size: case.plant.dimensions().states };
        for law in case.inputs.iter().map(|input| &input.law).chain(slow_errors) {
            let states = system.size..system.size + law.filter.a.nrows();
            system.size = states.end;
            system.blocks.push(Block { law, states });
        }
        system
    }

    /// The state that is each input less its mean.
    fn input_states(&self) -> impl Iterator<Item = usize> {
        self.blocks[..self.case.inputs.len()].iter().map(Block::output_state)
    }

    /// The matrix that picks those states.
    fn input_selection(&self) -> Matrix {
        let states: Vec<usize> = self.input_states().collect();
        Matrix::from_fn(states.len(), self.size, |i, j| f64::from(j == states[i]))
    }

    /// The matrix that puts a vector of these `states` into the whole state.
    fn embedding(&self, states: Range<usize>) -> Matrix {
        Matrix::from_fn(self.size, states.len(), |i, j| f64::from(i == states.start + j))
    }

    fn plant_embedding(&self) -> Matrix {
        self.embedding(0..self.case.plant.dimensions().states)
    }

    /// The block diagonal of the plant's matrix, and of a `part` of each process.
    fn joined(&self, of_plant: Matrix, part: fn(&Process) -> &Matrix) -> Matrix {
        let mut blocks = vec![of_plant.as_ref()];
        blocks.extend(self.blocks.iter().map(|block| part(block.law).as_ref()));
        block_diagonal(&blocks)
    }

    fn c(&self) -> Matrix {
        let Case { plant, sensors, inputs, .. } = self.case;
        let mut c = plant.c() * self.plant_embedding().transpose() + plant.h() * self.input_selection();
        let with_slow_error = (0..sensors.len()).filter(|&output| sensors[output].slow_error.is_some());
        for (output, block) in with_slow_error.zip(&self.blocks[inputs.len()..]) {
            c[(output, block.output_state())] = 1.0;
        }
        c
    }

    fn step(&self, interval: f64) -> Result<Step> {
        let Case { plant, recipe, process_noise, .. } = self.case;
        let b = self.plant_embedding() * hstack(&[plant.b(), plant.g()]);
        let mut a = self.joined(plant.a().to_owned(), |law| &law.filter.a);
        // The filters drive the plant throughout the interval, or by their value at its start.
        let coupling = |b: &Matrix| b.get(.., plant.dimensions().inputs..) * self.input_selection();
        if !recipe.is_held {
            a += coupling(&b);
        }
        let system = Model::builder().a(a).b(b).c(self.c());
        let driven_by = |factor: Matrix| -> Result<_> {
            Ok(system.clone().q(&factor * factor.transpose()).continuous()?.discretize(interval)?)
        };
        let noise_of = |factor: Matrix| -> Result<Matrix> {
            Ok(driven_by(factor)?.noise().q().expect("Q was given").to_owned())
        };
        let sampled = driven_by(Matrix::zeros(self.size, 1))?;
        let b = sampled.b().to_owned();
        let a = if recipe.is_held { sampled.a() + coupling(&b) } else { sampled.a().to_owned() };
        let drive = |block: &Block<'_>| noise_of(self.embedding(block.states.clone()) * &block.law.filter.b);
        let drives = self.blocks.iter().map(drive).collect::<Result<_>>()?;
        Ok(Step { a, b, process_noise: noise_of(self.plant_embedding() * process_noise)?, drives })
    }

    fn model(&self) -> Result<DiscreteLtv> {
        let Case { plant, clock, sensors, known, .. } = self.case;
        let steps = clock.per_row(|interval| self.step(interval))?;
        let states = plant.dimensions().states;
        let base = Model::builder()
            .a(steps.at(0).a.clone())
            .b(steps.at(0).b.clone())
            .c(self.c())
            .d(hstack(&[plant.d(), plant.h()]))
            .q(Matrix::zeros(self.size, self.size))
            .r(Matrix::identity(sensors.len(), sensors.len()))
            .p0(self.joined(Matrix::identity(states, states) * UNKNOWN_START.powi(2), |law| &law.start))
            .discrete()?;
        let envelopes: Vec<_> = self.blocks.iter().map(|block| block.law.envelope.clone()).collect();
        let deviations: Vec<_> = sensors.iter().map(|sensor| sensor.deviations.clone()).collect();
        let known = known.clone();
        let edit = move |row: usize, matrices: &mut Matrices| {
            let step = steps.at(row);
            matrices[Key::A].copy_from(&step.a);
            matrices[Key::B].copy_from(&step.b);
            matrices[Key::Q].copy_from(&step.process_noise);
            for (drive, envelope) in step.drives.iter().zip(&envelopes) {
                matrices[Key::Q] += drive * envelope[row + 1].powi(2);
            }
            for input in (0..known.len()).filter(|&input| known[input][row].is_nan()) {
                let factor = step.b.subcols(input, 1) * UNKNOWN_INPUT;
                matrices[Key::Q] += &factor * factor.transpose();
            }
            for (output, deviations) in deviations.iter().enumerate() {
                matrices[Key::R][(output, output)] = deviations[row].powi(2);
            }
        };
        Ok(DiscreteLtv::from_fn(base, edit))
    }

    fn tracks(&self, estimates: &Estimates) -> Vec<Track> {
        let mut tracks: Vec<Track> = self.input_states().map(|state| Track::of(estimates, state)).collect();
        for (track, input) in tracks.iter_mut().zip(&self.case.inputs) {
            track.means.iter_mut().for_each(|value| *value += input.mean);
        }
        tracks
    }
}

impl Block<'_> {
    fn output_state(&self) -> usize {
        self.states.start + self.law.filter.output
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use super::*;
    use crate::recipe::{InputKind, Recipe, Trouble};
    use crate::scores::{InputScore, mean};

    #[test]
    fn its_band_holds_95_percent_of_inputs_drawn_from_its_own_law() {
        let follows_law = |recipe: &Recipe| {
            !matches!(recipe.kind, InputKind::Chirps | InputKind::Hits) && recipe.trouble != Trouble::Rounding
        };
        let mut groups = BTreeMap::<String, Vec<InputScore>>::new();
        for recipe in (0..912).map(Recipe::new).filter(follows_law) {
            let case = Case::new(Recipe { rows: 600, inputs: recipe.inputs.min(3), ..recipe }).unwrap();
            let scores = InputScore::of_each(&case, &Reference::run(&case).unwrap().tracks).unwrap();
            // The error of an unseen mean is forgiven, which leaves more than 95% in the band.
            for (score, _) in scores.into_iter().zip(&case.sees_mean).filter(|&(_, &sees_mean)| sees_mean) {
                let held = format!("held: {}", recipe.is_held);
                for group in
                    [recipe.kind.to_string(), recipe.family.to_string(), recipe.trouble.to_string(), held]
                {
                    groups.entry(group).or_default().push(score);
                }
            }
        }

        for (group, scores) in groups {
            let cover = mean(scores.iter().map(|score| score.cover));
            let loud_cover = mean(scores.iter().map(|score| score.loud_cover));
            // Two deviations hold 95.45% of a normal distribution. Errors are correlated, so one input's cover
            // scatters by some 2 points, and by 4 in the loudest tenth; four standard errors are allowed.
            let allowed = 4.0 * 0.02 / (scores.len() as f64).sqrt();
            assert!((cover - 0.9545).abs() < allowed, "{group}: {cover}");
            assert!((loud_cover - 0.9545).abs() < 2.0 * allowed, "{group}: {loud_cover} where it is loud");
        }
    }
}
