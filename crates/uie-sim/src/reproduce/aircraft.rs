//! Lungu and Lungu's comparison of five observers on an aircraft that is flown on their estimates.

use std::ops::Range;

use uie_linalg::{Matrix, Riccati, column, mat};
use uie_model::{Model, Sampling, examples};
use uie_observers::{Designer, Method, Poles};

use super::trial::{ExampleTrial, failed, plot_errors, plot_estimates, short};
use super::{ClaimFinding, Example, Reproduction, Table, Verdict};
use crate::{Signal, SimError, Simulator};

const DT: f64 = 1e-3;
const ROWS: Range<usize> = 0..30_000;
const SHOWN: Range<usize> = 0..12_000;
const STATES: Range<usize> = 0..4;
const START: [f64; 4] = [1.0, 0.0, 0.1, 0.0];
/// An observer has settled once its error stays below this share of the start's size.
const BAND: f64 = 0.02;
const SEEDS: u64 = 9;
/// The decay rate of the second designs of Lungu and of O'Reilly.
const BRISK: f64 = 2.0;
/// The paper's times are read off plots, so one is met within this share.
const SLACK: f64 = 0.25;

struct Flight {
    trial: ExampleTrial,
    settling: f64,
    decay: f64,
    noise: f64,
}

fn fly(name: &str, designer: Designer, simulator: &Simulator) -> Result<Flight, SimError> {
    let design = designer.sample_interval(DT).design(examples::aircraft()).map_err(failed(name))?;
    let trial = ExampleTrial::new(name, simulator, design.observer(simulator.sampling()))?;
    let band = BAND * column(&START).norm_l2();
    let settling = match ROWS.rev().find(|&k| trial.error(&STATES, k) > band) {
        Some(k) if k + 1 == ROWS.end => f64::INFINITY,
        outside => outside.map_or(0.0, |k| (k + 1) as f64 * DT),
    };
    let noise = design.noise_gain().map_err(failed(name))?.map_or(f64::NAN, |gain| gain.state);
    Ok(Flight { trial, settling, decay: design.decay_rate(), noise })
}

/// The aircraft under a random d, with a regulator of unit weights acting on the estimate.
fn closed_loop() -> Result<Simulator, SimError> {
    let plant = examples::aircraft().to_builder().x0(START).continuous()?;
    let regulator = Riccati::new(plant.a(), plant.b(), Matrix::identity(4, 4).as_ref(), mat![[1.0]].as_ref())
        .continuous();
    let gain = regulator.map_err(|error| failed("the regulator")(error.into()))?.gain().to_owned();
    let simulator = Simulator::with_sampling(plant, &Sampling::even(DT)?, ROWS.end)?;
    Ok(simulator
        .unknown_inputs([Signal::Gaussian(0.1)])?
        .feedback(move |_, x, u| u[0] = -(&gain * column(x))[(0, 0)]))
}

/// Remark 2 says that matching is the only condition. This plant matches, and has a zero at 1.
fn search_on_an_unstable_zero() -> Result<ClaimFinding, SimError> {
    let plant =
        Model::builder().a([[0.0, 1.0], [-2.0, -3.0]]).g([[0.0], [1.0]]).c([[-1.0, 1.0]]).continuous()?;
    let refusal = match Designer::new(Method::Lungu).design(plant) {
        Err(uie_model::EstimateError::Condition { condition, .. }) => Some(condition),
        other => other.map(|_| None).map_err(failed("lungu"))?,
    };
    Ok(ClaimFinding::new(
        "The random search always ends with a stable observer",
        Verdict::of(refusal.is_none()),
        format!(
            "for A = [0 1; −2 −3], G = [0; 1] and C = [−1 1], {}",
            refusal.as_deref().unwrap_or("it does")
        ),
    ))
}

pub(super) fn run() -> Result<Reproduction, SimError> {
    let simulator = closed_loop()?;
    let lungu = |seed| fly("lungu", Designer::new(Method::Lungu).seed(seed), &simulator);
    let mut draws = (0..SEEDS).map(lungu).collect::<Result<Vec<_>, _>>()?;
    draws.sort_by(|a, b| a.settling.total_cmp(&b.settling));
    let fastest = draws[0].settling;
    let unsettled = draws.iter().filter(|draw| draw.settling.is_infinite()).count();
    let mut flights = vec![draws.swap_remove(draws.len() / 2)];
    for method in [Method::Oreilly, Method::HuiZak, Method::SlidingMode, Method::ReducedOrder] {
        flights.push(fly(method.name(), Designer::new(method), &simulator)?);
    }
    for method in [Method::Oreilly, Method::Lungu] {
        let designer = Designer::new(method).poles(Poles::Decay(BRISK));
        flights.push(fly(&format!("{method}, decay {BRISK}"), designer, &simulator)?);
    }

    let times: [f64; 7] = std::array::from_fn(|k| flights[k].settling);
    let [median, oreilly, hui_zak, sliding, reduced, brisk_oreilly, brisk_lungu] = times.map(short);
    let latest = times.into_iter().fold(0.0, f64::max);
    // Each pairing of a draw with a rival is a case, which holds if both take the paper's times.
    let meets = |rivals: &[f64], least: f64| {
        let in_time = |rival: f64| ((1.0 - SLACK) * least..=(1.0 + SLACK) * 4.0).contains(&rival);
        let draws = [fastest, times[0], times[6]].map(|time| time <= (1.0 + SLACK) * 2.0);
        let cases = rivals.iter().flat_map(|&rival| draws.map(|is_quick| is_quick && in_time(rival)));
        Verdict::of_cases(&cases.collect::<Vec<_>>())
    };
    let findings = vec![
        ClaimFinding::new(
            "All five observers converge",
            Verdict::of(latest.is_finite()),
            format!("the last of those in the table settles after {} s", short(latest)),
        ),
        ClaimFinding::new(
            "The new observer settles in 2 s, and O'Reilly's in 4 s",
            meets(&[times[1], times[5]], 4.0),
            format!(
                "of {SEEDS} stable draws the fastest takes {} s and the median {median} s, and {unsettled} do not settle \
                 in the run; a draw that is filtered for a decay rate of {BRISK} takes {brisk_lungu} s. O'Reilly's takes \
                 {oreilly} s, or {brisk_oreilly} s at that rate",
                short(fastest),
            ),
        ),
        ClaimFinding::new(
            "It also beats Hui and Żak's two observers and ALGOOR, which take 3 to 4 s",
            meets(&times[2..5], 3.0),
            format!("they take {hui_zak}, {sliding} and {reduced} s"),
        ),
        search_on_an_unstable_zero()?,
    ];
    let trials: Vec<&ExampleTrial> = flights.iter().map(|flight| &flight.trial).collect();
    let row =
        |flight: &Flight| (flight.trial.name.clone(), vec![flight.settling, flight.decay, flight.noise]);
    Ok(Reproduction {
        example: Example::Aircraft.name(),
        paper: "Lungu and Lungu, \"Full-Order Observer Design for Linear Systems with Unknown Inputs\"",
        setup: format!(
            "The paper's aircraft, sampled every {DT} s and flown on the estimate. The paper gives no regulator, start, \
             input, poles or draw. Ours are a regulator with unit weights, the start {START:?}, a white input of 0.1, \
             and the median of {SEEDS} draws, each the first stable one of its seed. The other gains, ALGOOR's too, come \
             from a Riccati equation. An observer has settled once its error stays below {}% of the start, and a time \
             of the paper's is met within {}%.",
            100.0 * BAND,
            100.0 * SLACK
        ),
        findings,
        table: Table {
            header: vec!["method", "settling time (s)", "slowest decay (1/s)", "noise gain"],
            rows: flights.iter().map(row).collect(),
        },
        plots: vec![
            plot_errors("state error", &trials, STATES, SHOWN),
            plot_estimates("pitch", &trials[..1], 2, SHOWN),
            plot_estimates("pitch rate", &trials[..1], 3, SHOWN),
        ],
    })
}
