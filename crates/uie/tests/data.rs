//! The whole way from a calibration record to an estimate, on measured records. Run by `cargo xtask check-data`.

#[path = "data/structures.rs"]
mod structures;

use std::path::Path;

use uie::Options;
use uie::filters::Score;

/// Each record, and the least mean fit over its inputs.
const FLOORS: [(&str, f64); 6] = [
    ("mirror", 86.0),
    ("heaters", 52.0),
    ("subframe", 89.0),
    ("bridge", 42.0),
    ("occupancy", 48.0),
    ("hammer", 88.0),
];

#[test]
#[ignore = "needs the public data"]
fn identified_models_recover_the_inputs_of_other_records() {
    let data = std::env::var("UIE_DATA").expect("run cargo xtask check-data");
    let mut failures = Vec::new();
    for (name, floor) in FLOORS {
        let [calibration, test] =
            ["calibration", "test"].map(|log| Path::new(&data).join(format!("calibrated/{name}/{log}.csv")));
        let text = std::fs::read_to_string(&calibration).unwrap();
        let (unknown, outputs): (Vec<&str>, Vec<&str>) =
            text.lines().next().unwrap().split(',').skip(1).partition(|column| column.starts_with('d'));
        let model = uie::identify([&calibration], &unknown, &outputs, &Options::new()).unwrap().model();
        let result = uie::estimate(&model, &test, &Options::new()).unwrap();
        let (rows, states) = (result.estimates().rows(), model.dimensions().states);
        // The hammer's hit is in its first rows.
        let scored = if name == "hammer" { 0 } else { rows / 50 }..rows - rows / 50;
        let mut total = 0.0;
        for index in states..states + unknown.len() {
            let truth = result.log().truth[index].as_ref().unwrap();
            let mut score = Score::new();
            let mut misses = Vec::new();
            for row in scored.clone().map(|k| result.estimates().row(k)) {
                let (mean, std) = (row.mean()[index], row.std().unwrap()[index]);
                score.add(truth[row.row()], mean, Some(std));
                misses.push((mean - truth[row.row()]).abs() / std);
            }
            misses.sort_by(f64::total_cmp);
            // How many times as wide the band is as one that would just hold 95% of the truth.
            let width = 2.0 / misses[misses.len() * 95 / 100];
            let (fit, coverage) = (score.fit().unwrap(), score.coverage().unwrap());
            println!(
                "{name}, {states} states: fit {fit:.1}, coverage {:.1}%, width {width:.2}",
                100.0 * coverage
            );
            total += fit;
            failures.extend((coverage < 0.85 || width > 2.0).then(|| format!("the error bars of {name}")));
        }
        failures.extend((total / (unknown.len() as f64) < floor).then(|| format!("the fit of {name}")));
    }
    assert_eq!(failures, [""; 0]);
}
