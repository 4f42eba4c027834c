//! The whole way from a calibration record to an estimate, on measured records. Run by `cargo xtask check-data`.

#[path = "data/nonlinear.rs"]
mod nonlinear;
#[path = "data/responses.rs"]
mod responses;

use std::path::Path;

use uie::filters::{Score, median};
use uie::{Estimation, Matrix, Options};

/// Each record, the least mean fit over its inputs, and the greatest interval score of its band.
const LIMITS: [(&str, f64, f64); 8] = [
    ("mirror", 88.9, 0.561),
    ("heaters", 58.0, 2.48),
    ("subframe", 94.5, 0.225),
    ("bridge", 42.8, 2.13),
    ("occupancy", 51.2, 3.46),
    ("hammer", 93.2, 0.209),
    ("plate", 90.0, 3.17),
    ("shake", 58.0, 3.34),
];
const LEAST_COVER: f64 = 85.0;

/// A flag that suits a record, and the least mean fit with it.
fn flag(name: &str) -> Option<(&'static str, &'static str, f64)> {
    match name {
        "heaters" => Some(("range", "0,100", 63.0)),
        "occupancy" => Some(("alphabet", "0,1", 60.0)),
        _ => None,
    }
}

/// Of one input, or the mean over all.
#[derive(Default)]
struct Figures {
    fit: f64,
    cover: f64,
    /// In the tenth of the rows where the true input has most power over a hundredth of the log.
    loud_cover: f64,
    /// Gneiting and Raftery's, of the band of two deviations, in units of the input's deviation.
    interval_score: f64,
    /// How many times as wide the band is as one that would just hold 95% of the truth; the greatest of any input.
    width: f64,
}

fn input_figures(truth: &[f64], means: &[f64], deviations: &[f64]) -> Figures {
    let rows = truth.len();
    let rest = median(truth.iter().copied());
    let power = |k: usize| {
        let nearby = &truth[k.saturating_sub(rows / 200)..rows.min(k + rows / 200 + 1)];
        nearby.iter().map(|value| (value - rest).powi(2)).sum::<f64>()
    };
    let mut by_loudness: Vec<(f64, usize)> = (0..rows).map(|k| (power(k), k)).collect();
    by_loudness.sort_by(|a, b| b.0.total_cmp(&a.0));
    let score = |rows: &[(f64, usize)]| {
        let mut score = Score::new();
        rows.iter().for_each(|&(_, k)| score.add(truth[k], means[k], Some(deviations[k])));
        score
    };
    let (all, loud) = (score(&by_loudness), score(&by_loudness[..rows / 10]));
    let miss = |k: usize| (means[k] - truth[k]).abs();
    let interval = |k: usize| 4.0 * deviations[k] + 2.0 / 0.0455 * (miss(k) - 2.0 * deviations[k]).max(0.0);
    let mean = truth.iter().sum::<f64>() / rows as f64;
    let deviation = (truth.iter().map(|value| (value - mean).powi(2)).sum::<f64>() / rows as f64).sqrt();
    let mut ratios: Vec<f64> = (0..rows).map(|k| miss(k) / deviations[k]).collect();
    ratios.sort_by(f64::total_cmp);
    Figures {
        fit: all.fit().unwrap(),
        cover: 100.0 * all.coverage().unwrap(),
        loud_cover: 100.0 * loud.coverage().unwrap(),
        interval_score: (0..rows).map(interval).sum::<f64>() / rows as f64 / deviation,
        width: 2.0 / ratios[rows * 95 / 100],
    }
}

fn figures(name: &str, result: &Estimation) -> Figures {
    let (rows, sizes) = (result.estimates().rows(), result.model().dimensions());
    // A hit may be in the first rows.
    let scored = if ["hammer", "plate"].contains(&name) { 0 } else { rows / 50 }..rows - rows / 50;
    let (mut mean, share) = (Figures::default(), 1.0 / sizes.unknown_inputs as f64);
    for index in sizes.states..sizes.estimated() {
        let estimates = scored.clone().map(|k| result.estimates().row(k));
        let (means, deviations): (Vec<f64>, Vec<f64>) =
            estimates.map(|row| (row.mean()[index], row.std().unwrap()[index])).unzip();
        let truth = &result.log().truth[index].as_ref().unwrap()[scored.clone()];
        let own = input_figures(truth, &means, &deviations);
        mean.fit += share * own.fit;
        mean.cover += share * own.cover;
        mean.loud_cover += share * own.loud_cover;
        mean.interval_score += share * own.interval_score;
        mean.width = mean.width.max(own.width);
    }
    mean
}

#[test]
#[ignore = "needs the public data"]
fn identified_models_recover_the_inputs_of_other_records() {
    let data = std::env::var("UIE_DATA").expect("run cargo xtask check-data");
    let mut failures = Vec::new();
    for (name, least_fit, worst_score) in LIMITS {
        let [calibration, test] =
            ["calibration", "test"].map(|log| Path::new(&data).join(format!("calibrated/{name}/{log}.csv")));
        let text = std::fs::read_to_string(&calibration).unwrap();
        let (unknown, outputs): (Vec<&str>, Vec<&str>) =
            text.lines().next().unwrap().split(',').skip(1).partition(|column| column.starts_with('d'));
        let model = uie::identify([&calibration], &unknown, &outputs, &Options::new()).unwrap().model();
        let result = uie::estimate(&model, &test, &Options::new()).unwrap();
        let Figures { fit, cover, loud_cover, interval_score, width } = figures(name, &result);
        println!(
            "{name}, {} states: fit {fit:.1}, cover {cover:.1}%, in the loudest tenth {loud_cover:.1}%, \
             interval score {interval_score:.3}, width {width:.2}",
            model.dimensions().states
        );
        let mut require =
            |holds: bool, what: &str| failures.extend((!holds).then(|| format!("{what} of {name}")));
        // The one hit of the plate leaves no rows to hold out, and its gauge's zero moves.
        let widest = if name == "plate" { 4.0 } else { 2.0 };
        require(fit >= least_fit, "the fit");
        require(cover.min(loud_cover) >= LEAST_COVER, "the cover");
        require(interval_score <= worst_score && width <= widest, "the band");
        require(
            !["too narrow", "does not fit"].iter().any(|words| result.to_string().contains(words)),
            "the verdict",
        );
        if let Some((flag, text, least_fit)) = flag(name) {
            let result = uie::estimate(&model, &test, &Options::new().set(flag, text).unwrap()).unwrap();
            let fit = figures(name, &result).fit;
            println!("{name}, with --{flag} {text}: fit {fit:.1}");
            require(fit >= least_fit, "the fit with a flag");
        }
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
