//! The whole way from a calibration record to an estimate, on measured records. Run by `cargo xtask check-data`.

use std::path::Path;

use uie::filters::Score;
use uie::{Matrix, Options};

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

/// The row at which each fault of the Tennessee Eastman plant starts.
const FAULT_ONSET: usize = 160;

/// The first alarm in each of the `logs` by Hotelling's T² and the squared residual of the principal components that
/// hold 90% of the variance. Its limits are the largest values on held-out eighths of the `healthy` rows.
fn principal_component_alarms(healthy: &[Vec<f64>], logs: &[Vec<Vec<f64>>]) -> Vec<Option<usize>> {
    let fit = |rows: Vec<&Vec<f64>>| {
        let (count, width) = (rows.len() as f64, rows[0].len());
        let mean = |of: &dyn Fn(&[f64]) -> f64| rows.iter().map(|row| of(row)).sum::<f64>() / count;
        let means: Vec<f64> = (0..width).map(|i| mean(&|row| row[i])).collect();
        let deviations: Vec<f64> =
            (0..width).map(|i| mean(&|row| (row[i] - means[i]).powi(2)).sqrt()).collect();
        let standard = move |row: &[f64], i: usize| (row[i] - means[i]) / deviations[i];
        let correlation =
            Matrix::from_fn(width, width, |i, j| mean(&|row| standard(row, i) * standard(row, j)));
        let svd = correlation.svd().unwrap();
        let variances: Vec<f64> = svd.S().column_vector().iter().copied().collect();
        let kept = (1..width).find(|&k| variances[..k].iter().sum::<f64>() >= 0.9 * width as f64).unwrap();
        move |row: &[f64]| {
            let square =
                |j: usize| (0..width).map(|i| svd.U()[(i, j)] * standard(row, i)).sum::<f64>().powi(2);
            [(0..kept).map(|j| square(j) / variances[j]).sum::<f64>(), (kept..width).map(square).sum()]
        }
    };
    let fold = |k: usize| k * 8 / healthy.len();
    let mut limits = [0.0_f64; 2];
    for held_out in 0..8 {
        let statistics =
            fit((0..healthy.len()).filter(|&k| fold(k) != held_out).map(|k| &healthy[k]).collect());
        for found in (0..healthy.len()).filter(|&k| fold(k) == held_out).map(|k| statistics(&healthy[k])) {
            limits = [limits[0].max(found[0]), limits[1].max(found[1])];
        }
    }
    let statistics = fit(healthy.iter().collect());
    let fails = |row: &Vec<f64>| statistics(row).iter().zip(limits).any(|(found, limit)| *found > limit);
    logs.iter().map(|log| log.iter().position(fails)).collect()
}

/// Of the first `alarms`: how many are before their fault, how many after, and the median delay of those.
fn judge(monitor: &str, alarms: &[Option<usize>]) -> (usize, usize, f64) {
    let early = alarms.iter().flatten().filter(|&&row| row < FAULT_ONSET).count();
    let mut delays: Vec<usize> =
        alarms.iter().flatten().filter_map(|row| row.checked_sub(FAULT_ONSET)).collect();
    delays.sort_unstable();
    let median = (delays[(delays.len() - 1) / 2] + delays[delays.len() / 2]) as f64 / 2.0;
    println!("{monitor}: {early} early, {} caught, median delay {median} rows, of {delays:?}", delays.len());
    (early, delays.len(), median)
}

#[test]
#[ignore = "needs the public data"]
fn a_model_of_two_healthy_logs_catches_the_faults_of_a_chemical_plant() {
    let data = std::env::var("UIE_DATA").expect("run cargo xtask check-data");
    let path = |name: &str| Path::new(&data).join(format!("healthy/tennessee/{name}.csv"));
    let healthy = ["healthy1", "healthy2"].map(path);
    let faulty = [1, 3, 5, 7, 10, 11, 13, 15, 17, 19].map(|fault| path(&format!("fault{fault:02}")));
    let text = std::fs::read_to_string(&healthy[0]).unwrap();
    let signals: Vec<&str> = text.lines().next().unwrap().split(',').skip(1).collect();
    let model = uie::identify(&healthy, &[""; 0], &signals, &Options::new()).unwrap().model();
    let alarms = faulty.each_ref().map(|log| {
        let found = uie::detect(&model, log, &Options::new()).unwrap();
        found.alarms.first().map(|alarm| (alarm.raised / model.sample_interval().unwrap()).round() as usize)
    });
    let rows = |log: &std::path::PathBuf| -> Vec<Vec<f64>> {
        let row = |line: &str| line.split(',').skip(1).map(|cell| cell.parse().unwrap()).collect();
        std::fs::read_to_string(log).unwrap().lines().skip(1).map(row).collect()
    };
    let peer =
        principal_component_alarms(&healthy.each_ref().map(rows).concat(), &faulty.each_ref().map(rows));
    judge("principal components", &peer);
    let (early, caught, delay) = judge("uie detect", &alarms);
    assert!(early == 0 && caught >= 8 && delay <= 12.0);
}
