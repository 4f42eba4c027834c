//! The public Riccati and pole-placement sets, beside SciPy's figures from benches/peers/control_figures.py.

use serde_json::{Map, Value};
use uie_linalg::*;

/// Figures below this are rounding, and are not compared.
const ROUNDING: f64 = 1e-14;

fn matrix(value: &Value) -> Matrix {
    let rows: Vec<Vec<f64>> = serde_json::from_value(value.clone()).unwrap();
    Matrix::from_fn(rows.len(), rows[0].len(), |i, j| rows[i][j])
}

/// Checks each problem's figure. A refusal passes only where `hopeless` accepts its name and SciPy's figure.
fn check(file: &str, measure: fn(&Value) -> Result<f64, LinalgError>, hopeless: fn(&str, f64) -> bool) {
    let path = format!("{}/benchmarks/{file}.json", std::env::var("UIE_DATA").expect("UIE_DATA is set"));
    let problems: Map<String, Value> = serde_json::from_str(&std::fs::read_to_string(path).unwrap()).unwrap();
    let figures: Value = serde_json::from_str(include_str!("cases/scipy_figures.json")).unwrap();
    let mut failed = Vec::new();
    for (name, problem) in &problems {
        let scipy = figures.get(name).expect("SciPy was run on it").as_f64().unwrap_or(f64::INFINITY);
        let ours = measure(problem);
        let shown =
            ours.as_ref().map_or_else(|error| format!("refused: {error}"), |ours| format!("{ours:.1e}"));
        println!("{name:20} SciPy {scipy:7.1e}   uie {shown}");
        if !ours.map_or(hopeless(name, scipy), |ours| ours <= ROUNDING.max(10.0 * scipy)) {
            failed.push(name);
        }
    }
    assert!(!problems.is_empty() && failed.is_empty(), "worse than ten times SciPy: {failed:?}");
}

fn riccati_residual(problem: &Value) -> Result<f64, LinalgError> {
    let [a, b, q, r] = ["A", "B", "Q", "R"].map(|key| matrix(&problem[key]));
    let s = problem.get("S").map_or_else(|| &b * 0.0, matrix);
    let equation = Riccati::new(a.as_ref(), b.as_ref(), q.as_ref(), r.as_ref()).cross_term(s.as_ref());
    let discrete = problem["time"] == "discrete";
    let solution = if discrete { equation.discrete() } else { equation.continuous() }?;
    let (x, at) = (solution.x(), a.transpose());
    let (coupling, weight, first, second) = if discrete {
        (at * x * &b + s, r + b.transpose() * x * &b, at * x * &a, -x)
    } else {
        (x * &b, r, at * x, x * &a)
    };
    let quadratic = &coupling * solve(weight.as_ref(), coupling.transpose())?;
    let size: f64 = [&first, &second, &quadratic, &q].iter().map(|term| term.norm_l2()).sum();
    Ok((first + second - quadratic + q).norm_l2() / size)
}

#[test]
#[ignore = "needs the public data; run cargo xtask check-data DIR"]
fn riccati_residuals() {
    // The exact solution of carex_2_05 leaves poles at ±i, so rounding decides whether it is stabilizing.
    check("riccati", riccati_residual, |name, _| name == "carex_2_05");
}

#[test]
#[ignore = "needs the public data; run cargo xtask check-data DIR"]
fn pole_errors() {
    let miss = |problem: &Value| {
        let [a, b, pairs] = ["A", "B", "poles"].map(|key| matrix(&problem[key]));
        let poles: Vec<c64> = pairs.row_iter().map(|pair| c64::new(pair[0], pair[1])).collect();
        let closed = &a - &b * place_poles(a.as_ref(), b.as_ref(), &poles)?.gain();
        Ok(pole_miss(&eigenvalues(closed.as_ref())?, &poles))
    };
    check("pole_placement", miss, |_, scipy| scipy > 1e-2);
}
