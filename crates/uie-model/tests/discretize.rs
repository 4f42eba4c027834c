//! Discretization against closed forms.

use uie_model::*;

fn assert_close(found: View<'_>, expected: Matrix, tolerance: f64) {
    assert_eq!(found.shape(), expected.shape());
    for at in (0..found.nrows()).flat_map(|i| (0..found.ncols()).map(move |j| (i, j))) {
        assert!(
            (found[at] - expected[at]).abs() <= tolerance * expected[at].abs(),
            "{found:?} is not {expected:?}"
        );
    }
}

fn scalar(a: f64) -> ModelBuilder {
    Model::builder().a([[a]]).g([[1.0]]).c([[1.0]]).q([[2.0]]).r([[0.5]])
}

#[test]
fn an_integrator_chain_is_exact_in_every_entry() {
    let n = 5;
    let factorial = |k: usize| (1..=k).product::<usize>() as f64;
    let last = Matrix::from_fn(n, 1, |i, _| f64::from(i == n - 1));
    let chain = Model::builder().a(Matrix::from_fn(n, n, |i, j| f64::from(j == i + 1))).g(&last);
    let chain = chain.c(last.transpose()).q(&last * last.transpose()).continuous().unwrap();
    for dt in [1e-4, 1.0, 300.0_f64] {
        let sampled = chain.discretize(dt).unwrap();
        let term = |k: usize| dt.powi(k as i32) / factorial(k);
        assert_close(
            sampled.a(),
            Matrix::from_fn(n, n, |i, j| if j >= i { term(j - i) } else { 0.0 }),
            1e-13,
        );
        assert_close(sampled.g(), Matrix::from_fn(n, 1, |i, _| term(n - i)), 1e-13);
        let q =
            Matrix::from_fn(n, n, |i, j| term(n - 1 - i) * term(n - 1 - j) * dt / (2 * n - 1 - i - j) as f64);
        assert_close(sampled.noise().q().unwrap(), q, 1e-12);
    }
}

#[test]
fn a_first_order_plant_is_exact_however_stiff() {
    for a in [0.3, -2.0, -1e3, -1e9_f64] {
        let sampled = scalar(a).s([[0.1]]).continuous().unwrap().discretize(0.5).unwrap();
        let held = (a * 0.5).exp_m1() / a;
        assert_close(sampled.a(), mat![[(a * 0.5).exp()]], 1e-11);
        assert_close(sampled.g(), mat![[held]], 1e-13);
        assert_close(sampled.noise().q().unwrap(), mat![[a.exp_m1() / a]], 1e-13);
        assert_close(sampled.noise().s(), mat![[0.1 * held]], 1e-13);
        assert_eq!(sampled.noise().r().unwrap()[(0, 0)], 0.5);
    }
    assert!(scalar(1e3).continuous().unwrap().discretize(10.0).unwrap_err().to_string().contains("matrix A"));
}

#[test]
fn each_uneven_interval_gets_its_own_matrices() {
    let plant = ContinuousModel::from(scalar(-1.0).continuous().unwrap());
    let times = [3.0, 3.1, 3.5, 5.0];
    let mut cursor = plant.sampled(&Sampling::at(&times).unwrap()).unwrap().cursor();
    for k in [2, 0, 1] {
        assert_close(cursor.at(k).unwrap().a, mat![[(times[k] - times[k + 1]).exp()]], 1e-14);
    }
    assert!(matches!(cursor.at(4), Err(ModelError::PastEnd { .. })));
    let rounded: Vec<f64> = (0..1000).map(|k| 50.0 + 0.1 * f64::from(k)).collect();
    assert!(plant.sampled(&Sampling::at(&rounded).unwrap()).unwrap().as_invariant().is_some());
    assert!(Sampling::at(&[0.0, 1.0, 1.0]).is_err());
}

#[test]
fn varying_plants_are_integrated() {
    // dx/dt = −x / (1 + t) + d has the transition (1 + s) / (1 + t).
    let smooth = Ltv::from_fn(scalar(0.0).continuous().unwrap(), |t, m| m[Key::A][(0, 0)] = -1.0 / (1.0 + t));
    let mut cursor = ContinuousModel::from(smooth).sampled(&Sampling::even(1.0).unwrap()).unwrap().cursor();
    let stage = cursor.at(1).unwrap();
    assert_close(stage.a, mat![[2.0 / 3.0]], 1e-10);
    assert_close(stage.g, mat![[5.0 / 6.0]], 1e-10);
    assert_close(stage.noise.q().unwrap(), mat![[38.0 / 27.0]], 1e-10);

    let tent =
        scalar(0.0).table(Key::A, [[[0.0]], [[-2.0]], [[0.0]]]).continuous_varying(&[0.0, 0.3, 1.0]).unwrap();
    let mut cursor = ContinuousModel::from(tent).sampled(&Sampling::even(2.0).unwrap()).unwrap().cursor();
    assert_close(cursor.at(0).unwrap().a, mat![[(-1.0_f64).exp()]], 1e-10);
}

#[test]
fn the_steps_of_a_jittered_clock_are_the_exact_ones() {
    // Every ninth sample is dropped, which makes a second band of intervals.
    let rows = (0..900).filter(|k| k % 9 != 4);
    let times: Vec<f64> = rows.map(|k| 0.01 * (f64::from(k) + 0.02 * f64::from(k * k).sin())).collect();
    let sampling = Sampling::at(&times).unwrap();
    let a = Matrix::from_fn(8, 8, |i, j| match i as i32 - j as i32 {
        -1 => 30.0,
        0 => -0.1,
        1 => -30.0,
        _ => 0.0,
    });
    let plant = Model::builder()
        .a(a)
        .b(Matrix::ones(8, 1))
        .g(Matrix::identity(8, 2))
        .c(Matrix::ones(1, 8))
        .r([[1.0]]);
    // The noise reaches every state at once, or the last ones only through all the others.
    for driven in [8, 1] {
        let plant = plant
            .clone()
            .q(Matrix::from_fn(8, 8, |i, j| f64::from(i == j && i < driven)))
            .continuous()
            .unwrap();
        let mut cursor = ContinuousModel::from(plant.clone()).sampled(&sampling).unwrap().cursor();
        for k in (0..times.len()).step_by(7) {
            let (found, exact) = (cursor.at(k).unwrap(), plant.discretize(sampling.interval(k)).unwrap());
            let (factor, q) = (found.noise.factor().get(1.., ..), exact.noise().q().unwrap());
            let product = factor * factor.transpose();
            let pairs = [
                (found.a, exact.a()),
                (found.b, exact.b()),
                (found.g, exact.g()),
                (found.noise.q().unwrap(), q),
                (product.as_ref(), q),
            ];
            for (found, exact) in pairs {
                assert!((found - exact).norm_max() < 1e-13 * exact.norm_max(), "step {k}, {driven} driven");
            }
        }
    }
}
