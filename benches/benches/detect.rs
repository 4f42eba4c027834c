//! The cost of a row of fault detection beside `umv`, and its promises beside a chi-square test on a Kalman filter.

use std::hint::black_box;

use uie::{Options, Outliers};
use uie_benches::{Suite, Target};
use uie_filters::{Alarm, Detector, FaultTest, Faults, Named, NamedFilter, Umv};
use uie_model::{DiscreteModel, Estimator, Key, Ltv, Matrix, Model, Record, Sampling};
use uie_sim::{Signal, Simulator};

const DT: f64 = 0.1;
const TIMED_ROWS: usize = 20_000;
/// Of each Monte-Carlo log.
const ROWS: usize = 1000;
const RUNS: u64 = 1000;
const FALSE_ALARMS: f64 = 0.05;
/// The rows within which a step is to be caught.
const WITHIN: usize = 50;

/// That many rooms in a row, each with a thermometer. The weather acts on the first, and a fault on each of the next.
fn rooms(n: usize, faults: usize) -> DiscreteModel {
    let a =
        Matrix::from_fn(
            n,
            n,
            |i, j| if i == j { f64::from(i == 0) - 2.0 } else { f64::from(i.abs_diff(j) == 1) },
        );
    let identity = Matrix::identity(n, n);
    let plant = Model::builder().a(a).g(Matrix::identity(n, faults + 1)).c(&identity).q(&identity * 1e-2);
    let plant = plant.r(&identity * 1e-2).p0(&identity * 1e-2).continuous().expect("the sizes fit");
    plant.discretize(DT).expect("the plant is stable").into()
}

fn test(model: &DiscreteModel, rows: usize) -> FaultTest {
    let faults = Faults::new(model.names(), &model.names().unknown_inputs()[1..]).expect("they are inputs");
    let sampling = Sampling::even(DT).expect("it is positive");
    FaultTest::new(&model.clone().into(), &sampling, faults).expect("the model is discrete").rows(rows)
}

/// A log with white weather of this size, and the `faults` after it.
fn log(model: &DiscreteModel, rows: usize, run: u64, weather: f64, faults: &[Signal]) -> Record {
    let signals = [Signal::Gaussian(weather)]
        .into_iter()
        .chain(faults.iter().cloned())
        .chain(std::iter::repeat(Signal::ZERO));
    let simulator = Simulator::new(model.clone(), rows).expect("the log is short");
    let simulator = simulator.unknown_inputs(signals.take(model.dimensions().unknown_inputs));
    simulator.and_then(|simulator| simulator.run(run)).expect("the plant is stable").record().clone()
}

/// The first alarm once it is final, or at once if that is not needed.
fn first_alarm(detector: &Detector, log: &Record, must_be_final: bool) -> Option<Alarm> {
    let mut detector = detector.clone();
    (0..=log.rows()).find_map(|k| {
        let news = if k < log.rows() { detector.push(log.outputs(k), &[]) } else { detector.finish() };
        news.expect("the log is finite").iter().find(|alarm| alarm.is_final || !must_be_final).cloned()
    })
}

fn time_rows(suite: &mut Suite, n: usize, faults: usize, is_varying: bool) {
    let mut model = rooms(n, faults);
    let rows = if is_varying { TIMED_ROWS / 10 } else { TIMED_ROWS };
    if let Some(base) = model.as_invariant().filter(|_| is_varying) {
        let varying = Ltv::from_fn(base.clone(), |k, m| m[Key::A][(1, 1)] -= 0.1 * (k as f64).sin());
        model = DiscreteModel::from(varying).excerpt(0..rows).expect("the steps are valid");
    }
    let log = log(&model, rows, 0, 1.0, &[]);
    let detector = test(&model, rows).false_alarms(1e-6).detector().expect("the faults are visible");
    let mut umv = Umv::new(&model).expect("the plant has no zero");
    let what = format!("{n} states, {faults} faults{}", if is_varying { ", time-varying" } else { "" });
    let [ours, theirs] = suite.time_in_turns(&format!("detect/{what}"), |turn| {
        if turn == 0 {
            assert!(first_alarm(&detector, &log, false).is_none());
        } else {
            umv.reset();
            (0..rows).for_each(|k| drop(black_box(umv.push(log.outputs(k), &[]))));
        }
    });
    let target = Target::Within(2.0 * (faults + 1) as f64);
    suite.compare(&format!("Fault detection, a row, {what}"), ours, "A step of `umv`", theirs, rows, target);
}

/// The first row at which the squared innovation of a Kalman filter that knows of no weather is too large.
fn kalman_alarm(model: &DiscreteModel, log: &Record) -> Option<usize> {
    // The tail of a chi-square with four degrees of freedom.
    let is_rare = |x: f64| (1.0 + x / 2.0) * (-x / 2.0).exp() < FALSE_ALARMS / ROWS as f64;
    let estimates =
        NamedFilter::new(model, Named::Kalman).and_then(|mut filter| filter.run(log)).expect("it applies");
    estimates
        .iter()
        .position(|row| is_rare(row.innovations().unwrap_or_default().iter().map(|e| e * e).sum()))
}

fn check_promises(suite: &Suite) {
    let model = rooms(4, 3);
    let test = test(&model, ROWS).false_alarms(FALSE_ALARMS);
    let detector = test.detector().expect("the faults are visible");
    let percent = |count: usize, runs: u64| format!("{:.1}%", 100.0 * count as f64 / runs as f64);
    let peer = "Chi-square test on a Kalman filter";
    for weather in [0.0, 1.0, 1000.0] {
        let logs = || (0..RUNS).map(|run| log(&model, ROWS, run, weather, &[]));
        let ours = logs().filter_map(|log| first_alarm(&detector, &log, false)).count();
        let theirs = logs().filter_map(|log| kalman_alarm(&model, &log)).count();
        let is_kept = (0.2 * FALSE_ALARMS..=FALSE_ALARMS).contains(&(ours as f64 / RUNS as f64));
        let what = format!("Healthy logs with an alarm, disturbance of {weather}");
        suite.row([&what, &percent(ours, RUNS), peer, &percent(theirs, RUNS), "", "1% to 5%"], Some(is_kept));
    }
    let runs = RUNS / 5;
    for (fault, smallest) in
        test.smallest_steps(WITHIN).expect("it is time-invariant").into_iter().enumerate()
    {
        let size = smallest.expect("it is visible").named;
        let (mut ours, mut theirs) = (0, 0);
        for run in 0..runs {
            let onset = 100 + run as usize;
            let mut faults = vec![Signal::ZERO; fault];
            faults.push(Signal::Step { amplitude: size, time: Some(onset as f64 * DT) });
            let is_timely = |row: &usize| (onset..=onset + WITHIN).contains(row);
            let alarm = first_alarm(&detector, &log(&model, ROWS, run, 1000.0, &faults), true);
            ours +=
                usize::from(alarm.is_some_and(|alarm| {
                    is_timely(&alarm.raised) && alarm.candidates.first() == Some(&fault)
                }));
            theirs +=
                kalman_alarm(&model, &log(&model, ROWS, run, 0.0, &faults)).filter(is_timely).iter().count();
        }
        let what = format!("Smallest step of fault {} ({size:.2}), caught in time and named", fault + 1);
        let peer = format!("{peer}, with no disturbance; caught only");
        suite.row(
            [&what, &percent(ours, runs), &peer, &percent(theirs, runs), "", "≥ 95%"],
            Some(20 * ours >= 19 * runs as usize),
        );
    }
}

/// A log of 1000 rows from 22 sensors, each of which may be at fault, with every diagnosis that it calls for.
fn time_many_faults(suite: &mut Suite) {
    const SENSORS: usize = 22;
    let model = rooms(SENSORS, 0);
    let faults = Faults::new(model.names(), model.names().outputs()).expect("they are outputs");
    let test = FaultTest::new(&model.clone().into(), &Sampling::even(DT).expect("it is positive"), faults);
    let test = test.expect("the model is discrete").rows(ROWS);
    /// Of a row and a sensor.
    type Offset = fn(usize, usize) -> f64;
    let cases: [(&str, Offset); 4] = [
        ("a small offset", |k, sensor| 0.15 * f64::from(k >= 300 && sensor == 10)),
        ("two offsets at once", |k, sensor| f64::from(k >= 300 && [8, 15].contains(&sensor))),
        ("five offsets in turn", |k, sensor| f64::from(sensor % 4 == 1 && sensor > 1 && k >= 40 * sensor)),
        ("a change that no fault fits", |k, sensor| f64::from(k >= 300) * ((k * sensor) as f64).sin()),
    ];
    let healthy = log(&model, ROWS, 0, 1.0, &[]);
    for (case, offset) in cases {
        let outputs =
            healthy.all_outputs().iter().enumerate().map(|(at, y)| y + offset(at / SENSORS, at % SENSORS));
        let log = Record::new(model.dimensions(), outputs.collect(), vec![]).expect("the sizes fit");
        let Some(seconds) = suite.time(&format!("detect/22 sensors, {case}"), || {
            let mut detector = test.detector().expect("the faults are visible");
            let news =
                (0..ROWS).map(|k| detector.push(log.outputs(k), &[]).expect("the log is finite").len());
            assert!(news.sum::<usize>() > 0);
        }) else {
            continue;
        };
        let time = format!("{:.0} ms", 1e3 * seconds);
        let what = format!("Fault detection, 22 sensors as faults, 1000 rows, {case}");
        suite.row([&what, &time, "", "", &time, "< 1 s"], Some(seconds < 1.0));
    }
}

/// A step of a stream that leaves out outliers and sentinels, beside one that keeps them, on a sound log.
fn time_gate(suite: &mut Suite, n: usize) {
    let model = rooms(n, 1);
    let log = log(&model, TIMED_ROWS, 0, 1.0, &[]);
    let mut streams = [Outliers::Drop, Outliers::Keep].map(|outliers| {
        let options =
            Options::new().lag(0).outliers(outliers).set("prior", "white:1").expect("it is a prior");
        uie::estimator(Model::from(model.clone()), &options).expect("the model has its noise").0
    });
    let [gated, plain] = suite.time_in_turns(&format!("detect/gate, {n} states"), |turn| {
        streams[turn].reset();
        (0..TIMED_ROWS).for_each(|k| drop(black_box(streams[turn].push(log.outputs(k), &[]))));
    });
    let what = format!("A gated step, {n} states and sensors");
    suite.compare(&what, gated, "A plain step", plain, TIMED_ROWS, Target::Within(1.3));
}

fn main() {
    let mut suite = Suite::default();
    for (n, faults, is_varying) in [(4, 1, false), (4, 3, false), (20, 8, false), (4, 1, true), (20, 8, true)]
    {
        time_rows(&mut suite, n, faults, is_varying);
    }
    time_many_faults(&mut suite);
    [4, 20].into_iter().for_each(|n| time_gate(&mut suite, n));
    check_promises(&suite);
}
