//! One subspace fit to the measured mirror beside SIPPY and nfoursid, and how a whole identification grows with the rows.

use std::path::Path;
use std::time::Instant;

use serde_json::json;
use uie_benches::{PythonPeer, Suite, Target};
use uie_filters::{Estimator, Score, Smoother};
use uie_identify::Identifier;
use uie_model::{DiscreteLti, Matrix, Prior, Record};

const INPUTS: usize = 3;
const WIDTH: usize = 6;
const ORDER: usize = 48;
/// SIPPY needs one above the order. The peers look as far ahead as back, so for them it is twice as many rows.
const HORIZON: usize = 50;

fn identifier() -> Identifier<'static> {
    Identifier::new(1.0, ["d1", "d2", "d3"], ["y1", "y2", "y3"])
}

/// Both records, in units where each signal of the first has mean 0 and variance 1, so that the peers need no offsets.
fn records(folder: &Path) -> [Vec<f64>; 2] {
    let [calibration, test] = ["calibration.csv", "test.csv"].map(|name| {
        let text = std::fs::read_to_string(folder.join(name)).unwrap();
        let cells = text.lines().skip(1).flat_map(|line| line.split(',').skip(1));
        cells.map(|cell| cell.parse().unwrap()).collect::<Vec<f64>>()
    });
    let rows = (calibration.len() / WIDTH) as f64;
    let units: [(f64, f64); WIDTH] = std::array::from_fn(|signal| {
        let values = || calibration.iter().skip(signal).step_by(WIDTH);
        let mean = values().sum::<f64>() / rows;
        (mean, (values().map(|value| (value - mean).powi(2)).sum::<f64>() / rows).sqrt())
    });
    [calibration, test].map(|log| {
        log.iter().zip(units.iter().cycle()).map(|(value, (mean, std))| (value - mean) / std).collect()
    })
}

/// The fit of each input on the `test` record, without 2% of its rows at either end.
fn fits(model: &DiscreteLti, prior: &Prior, test: &[f64]) -> String {
    let model = model.to_builder().p0(Matrix::identity(ORDER, ORDER) * 1e4).discrete().unwrap();
    let outputs = test.chunks(WIDTH).flat_map(|row| &row[INPUTS..]).copied().collect();
    let record = Record::new(model.dimensions(), outputs, Vec::new()).unwrap();
    let estimates = Smoother::new(&model, prior).unwrap().run(&record).unwrap();
    let edge = record.rows() / 50;
    let fit = |input: usize| {
        let mut score = Score::new();
        (edge..record.rows() - edge)
            .for_each(|k| score.add(test[k * WIDTH + input], estimates.row(k).input()[input], None));
        format!("{:.0}", score.fit().unwrap())
    };
    (0..INPUTS).map(fit).collect::<Vec<_>>().join(", ")
}

fn main() {
    let Some(data) = std::env::var_os("UIE_DATA") else { return };
    let [log, test] = records(&Path::new(&data).join("calibrated/mirror"));
    let mut suite = Suite::default();
    let fit = || identifier().subspace_fit(&[&log], ORDER, 2 * HORIZON).unwrap();
    let Some(ours) = suite.time("identify/subspace", fit) else { return };
    let model = fit();
    let prior = model.prior().unwrap();
    for name in ["SIPPY", "nfoursid"] {
        let problem = json!({"peer": name, "log": log, "width": WIDTH, "inputs": INPUTS, "order": ORDER, "horizon": HORIZON});
        let Some(mut peer) = PythonPeer::start("subspace.py", &problem) else { continue };
        let theirs = peer.run(1).min(peer.run(1)).as_secs_f64();
        suite.compare("Subspace fit, the mirror", Some(ours), name, Some(theirs), 1, Target::Faster(5.0));
        let their_fits = fits(&serde_json::from_value(peer.result()).unwrap(), prior, &test);
        suite.row(
            ["Its input fit on the test record", &fits(&model, prior, &test), name, &their_fits, "", ""],
            None,
        );
    }

    // The record is periodic, so copies of it join into a longer one.
    let [short, long] = [4, 40].map(|copies| {
        let (log, start) = (log.repeat(copies), Instant::now());
        identifier().fit(&[&log]).unwrap();
        Some(start.elapsed().as_secs_f64())
    });
    suite.compare(
        "Whole identification, 327,680 rows",
        long,
        "a tenth of the rows",
        short,
        1,
        Target::Within(10.0),
    );
}
