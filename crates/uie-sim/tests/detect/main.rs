//! The fault detector on simulated plants: single logs, and its promises by Monte Carlo.

mod alarms;
mod promises;

use uie_filters::{Alarm, Detector, FaultTest, Faults};
use uie_model::{Matrix, Model, ModelBuilder, Record, Sampling};
use uie_sim::{Signal, Simulator};

const DT: f64 = 0.1;

/// Four rooms in a row, each with a thermometer. The weather acts on the first, and a known heater on the second.
fn rooms() -> ModelBuilder {
    let a = [[-1.0, 1.0, 0.0, 0.0], [1.0, -2.0, 1.0, 0.0], [0.0, 1.0, -2.0, 1.0], [0.0, 0.0, 1.0, -2.0]];
    let g = [[1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 0.0], [0.0, 0.0, 1.0]];
    let identity = Matrix::identity(4, 4);
    let plant = Model::builder().a(a).b([[0.0], [1.0], [0.0], [0.0]]).g(g).c(&identity).dt(DT);
    plant.q(&identity * 1e-3).r(&identity * 1e-2).unknown_inputs(["weather", "heater", "window"])
}

/// Two lightly damped masses on a free chain, so with a double integrator. Wind acts on the first.
fn masses() -> ModelBuilder {
    let a = [[0.0, 1.0, 0.0, 0.0], [-4.0, -0.02, 4.0, 0.02], [0.0, 0.0, 0.0, 1.0], [4.0, 0.02, -4.0, -0.02]];
    let c = [[1.0, 0.0, 0.0, 0.0], [0.0, 0.0, 1.0, 0.0], [4.0, 0.02, -4.0, -0.02]];
    let plant = Model::builder().a(a).g([[0.0, 0.0], [1.0, 0.0], [0.0, 0.0], [0.0, 1.0]]).c(c).dt(DT);
    let plant = plant.h([[0.0, 0.0], [0.0, 0.0], [0.0, 1.0]]).unknown_inputs(["wind", "thrust"]);
    plant.q(Matrix::identity(4, 4) * 1e-5).r(Matrix::identity(3, 3) * 1e-4)
}

/// A plant whose first unknown input is a disturbance, and the faults that are looked for.
#[derive(Clone)]
struct Case {
    model: Model,
    faults: Vec<&'static str>,
    sampling: Sampling,
    rows: usize,
    disturbance: f64,
}

/// A fault's name, and its size at each row.
type Fault<'a> = (&'a str, &'a dyn Fn(usize) -> f64);

fn step(onset: usize, size: f64) -> impl Fn(usize) -> f64 {
    move |k| if k >= onset { size } else { 0.0 }
}

impl Case {
    fn new(model: impl Into<Model>, faults: &[&'static str], rows: usize) -> Self {
        let sampling = Sampling::even(DT).unwrap();
        Self { model: model.into(), faults: faults.into(), sampling, rows, disturbance: 1.0 }
    }

    fn rooms(rows: usize) -> Self {
        Self::new(rooms().continuous().unwrap(), &["heater", "window", "y2", "y3"], rows)
    }

    fn masses(rows: usize) -> Self {
        Self::new(masses().continuous().unwrap(), &["thrust", "y1", "y3"], rows)
    }

    fn test(&self) -> FaultTest {
        let faults = Faults::new(self.model.names(), &self.faults).unwrap();
        FaultTest::new(&self.model, &self.sampling, faults).unwrap().rows(self.rows)
    }

    fn log(&self, run: u64, faults: &[Fault<'_>]) -> Record {
        let names = self.model.names();
        let size = |name: &str, k| {
            faults.iter().filter(|(own, _)| *own == name).map(|(_, size)| size(k)).sum::<f64>()
        };
        let course = |name: &String| Signal::Recorded((0..self.rows).map(|k| size(name, k)).collect());
        let signals = [Signal::Gaussian(self.disturbance)]
            .into_iter()
            .chain(names.unknown_inputs()[1..].iter().map(course));
        let simulator = Simulator::with_sampling(self.model.clone(), &self.sampling, self.rows).unwrap();
        let simulator =
            simulator.unknown_inputs(signals).unwrap().known_inputs([Signal::Binary(1.0)]).unwrap();
        let simulation = simulator.run(run).unwrap();
        let (record, p) = (simulation.record(), names.outputs().len());
        let outputs =
            record.all_outputs().iter().enumerate().map(|(at, y)| y + size(&names.outputs()[at % p], at / p));
        Record::new(self.model.dimensions(), outputs.collect(), record.all_inputs().into()).unwrap()
    }

    fn alarms(&self, run: u64, faults: &[Fault<'_>]) -> Vec<Alarm> {
        watch(&mut self.test().detector().unwrap(), &self.log(run, faults))
    }

    fn candidates(&self, alarm: &Alarm) -> Vec<&str> {
        alarm.candidates.iter().map(|&fault| self.faults[fault]).collect()
    }
}

/// The last word on each alarm.
fn watch(detector: &mut Detector, log: &Record) -> Vec<Alarm> {
    let mut alarms: Vec<Alarm> = Vec::new();
    for k in 0..=log.rows() {
        let news =
            if k < log.rows() { detector.push(log.outputs(k), log.inputs(k)) } else { detector.finish() };
        for alarm in news.unwrap() {
            alarms.resize(alarms.len().max(alarm.number + 1), alarm.clone());
            alarms[alarm.number] = alarm.clone();
        }
    }
    alarms
}
