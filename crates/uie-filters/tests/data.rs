//! The default method on real measured logs.

use std::path::PathBuf;

use uie_filters::*;

/// Learns and smooths from the outputs alone, then scores all but the first `skipped` and the last 30 rows.
fn check(name: &str, skipped: usize, least_fits: &[f64]) {
    let folder = PathBuf::from(std::env::var_os("UIE_DATA").expect("UIE_DATA names the data folder"))
        .join("measured")
        .join(name);
    let model: DiscreteModel =
        serde_json::from_slice(&std::fs::read(folder.join("model.json")).unwrap()).unwrap();
    let text = std::fs::read_to_string(folder.join("log.csv")).unwrap();
    let rows: Vec<Vec<f64>> = text
        .lines()
        .skip(1)
        .map(|line| line.split(',').map(|cell| cell.parse().unwrap()).collect())
        .collect();
    let (sizes, p) = (model.dimensions(), model.dimensions().outputs);
    let record =
        Record::new(sizes, rows.iter().flat_map(|row| row[1..=p].to_vec()).collect(), Vec::new()).unwrap();
    let sampling = uie_model::Sampling::even(model.dt()).unwrap();
    let learned = Fitter::new(&model.into(), &sampling).fit(&record).unwrap();
    let estimates = learned.estimator(Lag::All).unwrap().run(learned.record().unwrap_or(&record)).unwrap();
    for (i, &least) in least_fits.iter().enumerate() {
        let mut score = Score::new();
        for (k, row) in rows.iter().enumerate().take(rows.len() - 30).skip(skipped) {
            score.add(
                row[1 + p + i],
                estimates.row(k).input()[i],
                estimates.row(k).std().map(|std| std[sizes.states + i]),
            );
        }
        let (fit, coverage) = (score.fit().unwrap(), score.coverage().unwrap());
        println!(
            "{name} d{}: fit {fit:.1} (at least {least}), {:.1}% within 2σ, prior {}",
            i + 1,
            100.0 * coverage,
            learned.prior().processes(sizes.unknown_inputs).unwrap()[i]
        );
        assert!(score.count() == rows.len() - 30 - skipped && fit >= least && coverage >= 0.9);
    }
}

#[test]
#[ignore = "needs the public data; run cargo xtask check-data DIR"]
fn steering_mirror() {
    check("steering_mirror", 300, &[61.0, 83.0, 83.0]);
}

#[test]
#[ignore = "needs the public data; run cargo xtask check-data DIR"]
fn two_heaters() {
    check("two_heaters", 5, &[62.0, 55.0]);
}
