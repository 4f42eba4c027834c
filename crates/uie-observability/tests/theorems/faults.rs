//! Fault signatures, against a published example and against exact ranks.

use std::collections::BTreeSet;

use proptest::prelude::*;
use uie_observability::strategies::{IntegerSystem, systems};
use uie_observability::{FaultAnalysis, Faults, Matrix, Model, Visibility};

fn analyse(model: impl Into<Model>, names: &[impl AsRef<str>]) -> FaultAnalysis {
    let model = model.into();
    FaultAnalysis::new(&model, &Faults::new(model.names(), names).unwrap(), &[]).unwrap()
}

fn listed(analysis: &FaultAnalysis, for_constants: bool) -> Vec<String> {
    let all = analysis.signatures().unwrap().iter();
    all.filter(|each| each.holds_for_constant_faults() == for_constants).map(ToString::to_string).collect()
}

/// The example of Yuan, Vansteenkiste and Wen (1997).
#[test]
fn the_eight_faults_have_their_eighteen_signatures() {
    let a = [[-1.0, 1.0, 0.0, 0.0], [1.0, -2.0, 1.0, 0.0], [0.0, 1.0, -2.0, 1.0], [0.0, 0.0, 1.0, -2.0]];
    let g = Matrix::from_fn(4, 8, |i, j| f64::from(j == i || j == i + 4) - f64::from(i > 0 && j == i + 3));
    let c = Matrix::from_fn(3, 4, |i, j| f64::from(j == [0, 2, 3][i]));
    let model = Model::builder().a(a).g(g).c(c).continuous().unwrap();
    let analysis = analyse(model.clone(), model.names().unknown_inputs());
    assert_eq!(
        listed(&analysis, true).join(" "),
        "00010011 01101110 01111101 01111111 10101110 10111101 10111111 11001100 11011111 11101110 11111101 11111111"
    );
    assert_eq!(listed(&analysis, false).join(" "), "11100110 11101010 11110101 11110111 11111001 11111011");
    // The fourth and the eighth have the same column of G, so only measuring one of them parts them.
    let alike = &analysis.pairs()[0];
    assert_eq!((&alike.faults, alike.difference), (&["d4".into(), "d8".into()], Visibility::Hidden));
    assert_eq!(alike.sensors, ["d4", "d8"]);
}

#[test]
fn too_many_signatures_cost_only_the_list() {
    let identity = Matrix::identity(24, 24);
    let model = Model::builder().a(&identity * 0.5).g(&identity).c(&identity).discrete().unwrap();
    let analysis = analyse(model.clone(), model.names().unknown_inputs());
    assert!(analysis.signatures().is_none() && analysis.to_string().contains("too many to list"));
    assert!(analysis.faults().iter().all(|fault| fault.visibility == Visibility::Lasting));
}

/// The system from these columns of `[G 0; H I]`, with a sensor on each of the `measured` entries of `[x, d]`.
fn subsystem(system: &IntegerSystem, columns: &[usize], measured: Option<usize>) -> IntegerSystem {
    let (n, q, p) = system.sizes();
    let matrix = system.system_matrix(0);
    let entry = |i: usize, j: usize| match j.checked_sub(n + q) {
        Some(sensor) => i64::from(i == n + sensor && i < n + p),
        None => matrix.get(i, j).unwrap_or(i64::from(Some(j) == measured)),
    };
    let row = |i| (0..n).chain(columns.iter().map(|column| n + column)).map(|j| entry(i, j)).collect();
    IntegerSystem::new((0..n + p + measured.iter().len()).map(row).collect(), n).unwrap()
}

proptest! {
    #![proptest_config(crate::config())]

    #[test]
    fn signatures_follow_from_exact_ranks(system in systems(4), chosen in 1..128_usize, discrete: bool) {
        let model: Model = if discrete { system.discrete().into() } else { system.continuous().into() };
        let names: Vec<&String> = model.names().unknown_inputs().iter().chain(model.names().outputs()).collect();
        let faults: Vec<usize> = (0..names.len()).filter(|k| chosen >> k & 1 == 1).take(4).collect();
        prop_assume!(!faults.is_empty());
        let disturbances = (0..system.sizes().1).filter(|k| !faults.contains(k));
        let with = |set: usize, measured| {
            let of_set = (0..faults.len()).filter(|k| set >> k & 1 == 1).map(|k| faults[k]);
            subsystem(&system, &Vec::from_iter(disturbances.clone().chain(of_set)), measured)
        };
        let sets = 0..1 << faults.len();
        let ranks: Vec<usize> = sets.clone().map(|set| with(set, None).normal_rank()).collect();
        let zeros: Vec<usize> = sets.clone().map(|set| with(set, None).multiplicity(discrete.into())).collect();
        let mut expected = [BTreeSet::new(), BTreeSet::new()];
        for set in sets {
            let seen: Vec<usize> = (0..faults.len()).filter(|k| ranks[set | 1 << k] > ranks[set]).collect();
            let signature: String = (0..faults.len()).map(|k| if seen.contains(&k) { '1' } else { '0' }).collect();
            let lasts = seen.iter().all(|k| zeros[set | 1 << k] == zeros[set]);
            expected[usize::from(lasts)].extend((!seen.is_empty()).then_some(signature));
        }
        let analysis = analyse(model.clone(), &Vec::from_iter(faults.iter().map(|&k| names[k])));
        prop_assert_eq!([false, true].map(|lasts| BTreeSet::from_iter(listed(&analysis, lasts))), expected);

        for pair in analysis.pairs().iter().filter(|pair| pair.difference == Visibility::Hidden) {
            let bit = |name: &String| 1 << faults.iter().position(|&k| names[k] == name).unwrap();
            let both = bit(&pair.faults[0]) | bit(&pair.faults[1]);
            prop_assert_eq!(ranks[both], ranks[0] + 1);
            for sensor in &pair.sensors {
                let measured = model.names().estimated().position(|name| name == sensor);
                prop_assert_eq!(with(both, measured).normal_rank(), with(0, measured).normal_rank() + 2);
            }
        }
    }
}
