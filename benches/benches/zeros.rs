//! Invariant zeros beside slycot, and how the whole analysis grows with the number of states.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;
use serde_json::json;
use uie_benches::{PythonPeer, Suite, Target};
use uie_linalg::to_rows;
use uie_model::{DiscreteLti, Matrix, Model, c64};
use uie_observability::{Analysis, invariant_zeros};

/// Each call works through this many systems, since one with a zero near the boundary costs more.
const SYSTEMS: usize = 4;
const INPUTS: usize = 3;

/// Normal entries and H = 0. A is scaled to a spectral radius near 1.
fn systems(n: usize, outputs: usize) -> Vec<DiscreteLti> {
    let mut rng = ChaCha8Rng::seed_from_u64(n as u64);
    let mut random =
        |rows, columns| Matrix::from_fn(rows, columns, |_, _| rng.sample::<f64, _>(StandardNormal));
    let system = |_| {
        let builder = Model::builder().a(random(n, n) / (n as f64).sqrt());
        builder.g(random(n, INPUTS)).c(random(outputs, n)).discrete().expect("the sizes fit")
    };
    (0..SYSTEMS).map(system).collect()
}

fn check_agreement(models: &[DiscreteLti], peer: &mut PythonPeer) {
    let theirs: Vec<Vec<[f64; 2]>> = serde_json::from_value(peer.result()).expect("the peer lists its zeros");
    for (model, theirs) in models.iter().zip(theirs) {
        let ours = invariant_zeros(model).expect("the zeros are found");
        assert_eq!(ours.len(), theirs.len(), "the numbers of zeros differ");
        for z in theirs.into_iter().map(|[re, im]| c64::new(re, im)) {
            assert!(
                ours.iter().any(|zero| (zero.value() - z).norm() < 1e-8 * z.norm().max(1.0)),
                "{z} is missing"
            );
        }
    }
}

fn main() {
    let mut suite = Suite::default();
    // A tall random system has no zeros, so it times the staircase alone.
    for (shape, outputs, target) in
        [("square", INPUTS, Target::Faster(1.0)), ("tall", INPUTS + 2, Target::None)]
    {
        for n in [10, 100, 300] {
            let models = systems(n, outputs);
            let ours = suite.time(&format!("zeros/{shape} {n} uie"), || {
                models.iter().map(invariant_zeros).collect::<Vec<_>>()
            });
            let matrices: Vec<_> = models.iter().map(|m| [m.a(), m.g(), m.c(), m.h()].map(to_rows)).collect();
            let mut peer = ours.and_then(|_| PythonPeer::start("zeros.py", &json!({ "systems": matrices })));
            peer.iter_mut().for_each(|peer| check_agreement(&models, peer));
            let theirs = suite.time_python(&format!("zeros/{shape} {n} slycot"), &mut peer);
            suite.compare(&format!("Zeros, {shape}, {n} states"), ours, "slycot", theirs, SYSTEMS, target);
        }
    }

    // These systems have unstable zeros, so the analysis includes the search for sensors.
    let [small, large] = [150, 300].map(|n| {
        let model = systems(n, INPUTS).swap_remove(0);
        suite.time(&format!("analysis/{n} states"), || Analysis::new(model.clone()).expect("it is analysed"))
    });
    suite.compare(
        "Whole analysis, 300 states",
        large,
        "150 states; n³ gives 8×",
        small,
        1,
        Target::Within(8.0),
    );
}
