//! Hsieh's vehicle: his observer in two forms, and the disturbance observer.

use std::ops::Range;

use uie_linalg::{Matrix, hstack};
use uie_model::{ContinuousLti, Key, Ltv, Model, ModelError, Sampling, examples};
use uie_observers::{Design, Designer, InputModel, Method, Poles};

use super::trial::{ExampleTrial, failed, plot_errors, plot_estimates, short};
use super::{ClaimFinding, Example, Reproduction, Table, Verdict};
use crate::{Estimator, Signal, SimError, Simulation, Simulator};

const DT: f64 = 0.004;
const ROWS: Range<usize> = 0..2000;
const LATE: Range<usize> = 750..1995;
const STATES: Range<usize> = 0..4;
/// The bank angle and the frame's roll rate, which every form estimates, and that rate's derivative.
const ROAD: Range<usize> = 4..6;
const INPUTS: Range<usize> = 4..7;
const DECAY: f64 = 4.0;
const NOMINAL_SPEED: f64 = 20.0;

fn speed(t: f64) -> f64 {
    NOMINAL_SPEED + 5.0 * (0.5 * t).sin()
}

/// Input `i` at time `t`. The frame accounts for most of the bank's rate.
fn road(i: usize, t: f64) -> f64 {
    [0.1 * t.sin(), 0.08 * t.cos(), -0.08 * t.sin()][i]
}

/// A model that is made from the vehicle, at a constant speed or along [`speed`].
fn derived(
    varying: bool,
    make: fn(ContinuousLti) -> Result<ContinuousLti, ModelError>,
) -> Result<Model, ModelError> {
    let nominal = make(examples::vehicle(NOMINAL_SPEED)?)?;
    if !varying {
        return Ok(nominal.into());
    }
    let edit = move |t, matrices: &mut uie_model::Matrices| {
        let now =
            examples::vehicle(speed(t)).and_then(make).expect("the vehicle is valid at a positive speed");
        for (key, matrix) in [(Key::A, now.a()), (Key::B, now.b()), (Key::G, now.g())] {
            matrices[key].copy_from(matrix);
        }
    };
    Ok(Ltv::from_fn(nominal, edit).into())
}

/// The simulator holds its inputs, and a road is smooth. So the sensors get d at each sample, and the state a
/// second copy from the middle of the interval.
fn true_plant(vehicle: ContinuousLti) -> Result<ContinuousLti, ModelError> {
    let none = Matrix::zeros(4, 3);
    let (g, h) = (hstack(&[none.as_ref(), vehicle.g()]), hstack(&[vehicle.h(), none.as_ref()]));
    Model::builder().a(vehicle.a()).b(vehicle.b()).c(vehicle.c()).g(g).h(h).continuous()
}

struct Drive {
    trial: ExampleTrial,
    design: Design,
}

impl Drive {
    fn new(name: &str, designer: Designer, model: &Model, log: &Simulation) -> Result<Self, SimError> {
        let designer = designer.poles(Poles::Decay(DECAY)).sample_interval(DT);
        let design = designer.design(model.clone()).map_err(failed(name))?;
        let mut observer = design.observer(&Sampling::even(DT)?).map_err(failed(name))?;
        let estimates = observer.run(log.record()).map_err(failed(name))?;
        Ok(Self { trial: ExampleTrial { name: name.into(), simulation: log.clone(), estimates }, design })
    }

    fn errors(&self) -> [f64; 3] {
        [STATES, ROAD, ROAD.end..INPUTS.end].map(|entries| self.trial.mean_square(entries, LATE).sqrt())
    }

    fn order(&self) -> usize {
        self.design.matrix("N").map_or(0, |n| n.nrows())
    }
}

/// The disturbance observer, the paper's two-input observer, and the one with i = 2.
fn drives(varying: bool) -> Result<[Drive; 3], SimError> {
    let inputs = [0.0, 0.5 * DT]
        .into_iter()
        .flat_map(|ahead| (0..3).map(move |i| Signal::from_fn(move |t| road(i, t + ahead))));
    let simulator = Simulator::with_sampling(derived(varying, true_plant)?, &Sampling::even(DT)?, ROWS.end)?;
    let log = simulator.unknown_inputs(inputs)?.known_inputs([Signal::Constant(0.02)])?.run(0)?;
    // (41), whose fourth state is the part of the bank's rate that is not the frame's.
    let a = Matrix::from_fn(4, 4, |i, j| f64::from([(0, 1), (0, 3), (1, 2)].contains(&(i, j))));
    let disturbance =
        Designer::new(Method::Disturbance).input_model(InputModel::Linear { a, c: Matrix::identity(3, 4) });
    let vehicle = derived(varying, Ok)?;
    Ok([
        Drive::new("disturbance", disturbance, &vehicle, &log)?,
        Drive::new("hsieh, two inputs", Designer::new(Method::Hsieh).constant_inputs([2]), &vehicle, &log)?,
        Drive::new("hsieh, i = 2", Designer::new(Method::Hsieh), &vehicle, &log)?,
    ])
}

pub(super) fn run() -> Result<Reproduction, SimError> {
    let (steady, varying) = (drives(false)?, drives(true)?);
    let [disturbance, remedy, whole] = &steady;
    // Some states hardly move in a steady turn, so errors are set against the signals' size, not their spread.
    let worst = [&steady, &varying].map(|drives| {
        let shares = drives[..2]
            .iter()
            .flat_map(|drive| [STATES, ROAD].map(|entries| drive.trial.share(entries, LATE)));
        shares.fold(0.0, f64::max)
    });
    let road_error = |drive: &Drive| drive.errors()[1];
    let zeros: Vec<String> =
        whole.design.fixed_poles().iter().map(|zero| format!("{:.3}", zero.re)).collect();
    let findings = vec![
        ClaimFinding::new(
            "Both observers estimate the state and the road's inputs",
            Verdict::of_cases(&worst.map(|share| share < 5.0)),
            format!(
                "the errors are at most {:.1}% of the signals, and {:.1}% at a varying speed",
                worst[0], worst[1]
            ),
        ),
        ClaimFinding::new(
            "Hsieh's is of lower order than the disturbance observer",
            Verdict::of(remedy.order() < disturbance.order()),
            format!("its order is {} against {}", remedy.order(), disturbance.order()),
        ),
        ClaimFinding::new(
            "Hsieh's estimates the inputs slightly better",
            Verdict::of_cases(
                &[&steady, &varying].map(|drives| road_error(&drives[1]) < road_error(&drives[0])),
            ),
            format!(
                "its RMS error in the bank and the frame's rate is {} against {}, and {} against {} at a varying speed",
                short(road_error(remedy)),
                short(road_error(disturbance)),
                short(road_error(&varying[1])),
                short(road_error(&varying[0]))
            ),
        ),
        ClaimFinding::new(
            "Every S_i is zero, so the third input cannot be estimated",
            Verdict::of(whole.trial.fit(ROAD.end, LATE) < 90.0),
            format!(
                "the procedure ends at i = {}, with a zero at {}, and fits that input to {:.2}%",
                whole.design.depth(),
                zeros.join(", "),
                whole.trial.fit(ROAD.end, LATE)
            ),
        ),
    ];
    let mut rows = Vec::new();
    for (drive, at_varying) in steady.iter().zip(&varying) {
        let noise =
            drive.design.noise_gain().map_err(failed(&drive.trial.name))?.map_or(f64::NAN, |gain| gain.input);
        let figures = [&drive.errors()[..], &[road_error(at_varying), noise]].concat();
        rows.push((drive.trial.name.clone(), figures));
    }
    let [steady, varying] = [&steady, &varying].map(|drives| drives.each_ref().map(|drive| &drive.trial));
    Ok(Reproduction {
        example: Example::Vehicle.name(),
        paper: "Hsieh, \"Simultaneous Input and State Estimation for Linear Continuous-Time Systems\"",
        setup: format!(
            "The paper gives no numbers, so the vehicle, the road and a decay rate of {DECAY} are ours. It turns \
             steadily at {NOMINAL_SPEED} m/s, or at 15 to 25 m/s, on a bank of 0.1·sin t, and is sampled every {DT} s \
             without noise. Errors are RMS from {} s on.",
            LATE.start as f64 * DT
        ),
        findings,
        table: Table {
            header: vec![
                "method",
                "state",
                "bank and rate",
                "third input",
                "bank and rate, varying",
                "input noise gain",
            ],
            rows,
        },
        plots: vec![
            plot_errors("input error", &steady, INPUTS, ROWS),
            plot_estimates("bank angle, once settled", &steady, ROAD.start, LATE),
            plot_errors("input error at a varying speed", &varying, INPUTS, ROWS),
        ],
    })
}
