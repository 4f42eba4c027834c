//! The quick scoreboard, which holds each rate where it stands. Tighten a row when the default gets better.

use std::path::Path;

use uie::Options;
use uie_study::{Recipe, rates, save, study, table};

type Standing = [(&'static str, [usize; 6], [f64; 2])];

/// For each kind: the logs that are close, good, far off, silent, falsely warned and losing clean samples; and then
/// the median width and the median passes.
#[rustfmt::skip]
const STANDING: &Standing = &[
    ("all logs",               [80, 72,  9,  5,  3,  1], [2.67, 439.5]),
    ("stationary",             [14, 14,  2,  1,  0,  0], [1.94, 223.0]),
    ("bursts",                 [15, 13,  0,  0,  0,  0], [3.15, 548.0]),
    ("quakes",                 [12, 11,  0,  0,  0,  0], [3.31, 611.5]),
    ("chirps",                 [15, 15,  0,  0,  2,  0], [4.95, 436.0]),
    ("steps",                  [15, 12,  2,  1,  1,  0], [2.61, 444.5]),
    ("hits",                   [ 5,  5,  3,  1,  0,  1], [1.62, 533.5]),
    ("hits, under `impulses`", [ 5,  5,  4,  3,  0,  1], [1.62, 162.0]),
];
/// The same of the logs with one input, where the default is told whether it is held.
#[rustfmt::skip]
const TOLD_THE_HOLD: &Standing = &[
    ("held",                   [26, 25,  0,  0,  1,  0], [1.42, 263.0]),
    ("continuous",             [25, 25,  2,  1,  1,  0], [1.28, 282.0]),
];
/// Rounding on another processor may tip one log, which also moves a median to its neighbour.
const TIPPED_LOGS: usize = 1;
const MEDIAN_SLACK: f64 = 1.15;

/// Short and with few inputs, so that it is quick.
fn small(seed: u64) -> Recipe {
    let mut recipe = Recipe::new(seed);
    recipe.rows = 600;
    recipe.inputs = recipe.inputs.min(3);
    recipe
}

#[test]
fn no_rate_gets_worse() {
    // These seeds pair each kind of input with each trouble.
    check(&Vec::from_iter((0..114).map(small)), STANDING);
}

#[test]
fn no_rate_gets_worse_where_the_hold_is_told() {
    let mut recipes: Vec<Recipe> = (0..114).map(small).filter(|recipe| recipe.inputs == 1).collect();
    recipes.iter_mut().for_each(|recipe| recipe.tells_hold = true);
    check(&recipes, TOLD_THE_HOLD);
}

fn check(recipes: &[Recipe], standing: &Standing) {
    let outcomes = study(recipes).unwrap();
    let rates = rates(&outcomes);
    println!("{}", table(&outcomes));

    let mut worse = Vec::new();
    for &(kind, [close, good, far_off, silent, falsely_warned, losing_samples], [width, passes]) in standing {
        let now = rates.iter().find(|row| row.kind == kind).unwrap();
        let holds = [
            now.errors == 0,
            now.close + TIPPED_LOGS >= close,
            now.good + TIPPED_LOGS >= good,
            now.far_off <= far_off + TIPPED_LOGS,
            now.silent <= silent + TIPPED_LOGS,
            now.falsely_warned <= falsely_warned + TIPPED_LOGS,
            now.losing_samples <= losing_samples + TIPPED_LOGS,
            now.width <= width * MEDIAN_SLACK,
            now.passes <= passes * MEDIAN_SLACK,
        ];
        worse.extend(holds.contains(&false).then_some(now));
    }
    assert!(worse.is_empty(), "{worse:#?}");
}

/// An envelope blurs the spikes of one input here, and is the likelier unless it too pays for its times and sizes.
#[test]
fn hits_win_over_an_envelope_that_blurs_them() {
    let line = study(&[Recipe::new(6101)]).unwrap()[0].to_string();
    assert!(line.contains("GOOD"), "{line}");
}

#[test]
fn the_saved_files_give_the_fit_of_the_seeds_line() {
    let folder = Path::new(env!("CARGO_TARGET_TMPDIR")).join("saved-seed");
    save(small(1), &folder).unwrap();
    let result = uie::estimate(folder.join("model.json"), folder.join("log.csv"), &Options::new()).unwrap();
    let from_files = result.findings().inputs[0].fit.unwrap();

    let line = study(&[small(1)]).unwrap()[0].to_string();
    let (_, fits) = line.split_once("fits=[").unwrap();
    let in_line: f64 = fits.split([',', ']']).next().unwrap().parse().unwrap();

    // The command also scores the rows at either end.
    assert!((from_files - in_line).abs() < 0.5, "{from_files}: {line}");
}
