//! The example systems of the papers, in this project's notation.

use crate::{ContinuousLti, ContinuousLtv, DiscreteLti, Key, Ltv, Model, ModelBuilder, ModelError};

const VALID: &str = "the example's constants are valid";

/// Examples 1 and 2 of Fang, Shi and Yi, "A New Algorithm for Simultaneous Input and State Estimation".
pub fn fang() -> DiscreteLti {
    Model::builder()
        .name("Fang, Shi and Yi's example")
        .a([[0.6, 0.0], [0.0, 0.8]])
        .g([[1.0], [0.5]])
        .c([[0.3, 1.0], [0.0, 0.5]])
        .h([[0.4], [0.3]])
        .q([[0.0064, 0.0], [0.0, 0.0064]])
        .r([[0.0049, 0.0], [0.0, 0.0049]])
        .discrete()
        .expect(VALID)
}

/// The linear part of the Van der Pol oscillator in Palanthandalam-Madapusi and Bernstein, "Unbiased
/// Minimum-variance Filtering for Input Reconstruction". Its unknown input is −dt·x₁²·x₂.
///
/// The paper gives no numbers, so dt = 0.1, the start and the noise are ours. It has a zero at z = 1.
pub fn van_der_pol() -> DiscreteLti {
    let dt = 0.1;
    Model::builder()
        .name("Van der Pol oscillator")
        .dt(dt)
        .a([[1.0, dt], [-dt, 1.0 + dt]])
        .g([[0.0], [1.0]])
        .c([[0.0, 1.0]])
        .q([[1e-6, 0.0], [0.0, 1e-6]])
        .r([[1e-4]])
        .x0([1.0, 0.0])
        .p0([[0.01, 0.0], [0.0, 0.01]])
        .discrete()
        .expect(VALID)
}

/// The plant of the polynomial-window observer: relative degree 2, and a zero at −1.3.
///
/// It starts from the paper's x₀, and the paper's input is cos √(6k).
pub fn polynomial() -> DiscreteLti {
    Model::builder()
        .name("Polynomial-window example")
        .a([[0.8, 0.0, 0.0], [2.1, -1.3, -0.6481], [0.0, 0.6481, 0.0]])
        .g([[1.0], [1.0], [0.0]])
        .c([[0.0, 0.0, 1.543]])
        .x0([5.0, -15.0, 10.0])
        .discrete()
        .expect(VALID)
}

/// The longitudinal motion of the Charlie aircraft in Lungu and Lungu's paper on full-order observers.
pub fn aircraft() -> ContinuousLti {
    let elevator = [[0.0], [-0.04], [0.0], [-12.5]];
    Model::builder()
        .name("Charlie aircraft")
        .states(["speed", "attack", "pitch", "pitch_rate"])
        .inputs(["elevator"])
        .a([
            [-0.007, 0.012, -9.81, 0.0],
            [-0.128, -0.54, 0.0, 1.0],
            [0.0, 0.0, 0.0, 1.0],
            [0.065, 0.96, 0.0, -0.99],
        ])
        .b(elevator)
        .g(elevator)
        .c([[1.0, 0.0, 0.0, 0.0], [0.0, 1.0, 0.0, 0.0]])
        .continuous()
        .expect(VALID)
}

/// The bicycle model with roll in Hsieh, "Simultaneous Input and State Estimation for Linear
/// Continuous-Time Systems", at `speed` m/s. The paper gives no numbers; these are ours, nominally at 20 m/s.
pub fn vehicle(speed: f64) -> Result<ContinuousLti, ModelError> {
    let (a, b, g) = vehicle_matrices(speed);
    vehicle_sensors().a(a).b(b).g(g).continuous()
}

/// The [`vehicle`] at a speed that depends on time.
pub fn vehicle_at_varying_speed(
    speed: impl Fn(f64) -> f64 + Send + Sync + 'static,
) -> Result<ContinuousLtv, ModelError> {
    Ok(Ltv::from_fn(vehicle(speed(0.0))?, move |t, matrices| {
        (matrices[Key::A], matrices[Key::B], matrices[Key::G]) = vehicle_matrices(speed(t));
    }))
}

fn vehicle_sensors() -> ModelBuilder {
    Model::builder()
        .name("Vehicle on a banked road")
        .states(["sideslip", "yaw_rate", "roll", "roll_rate"])
        .inputs(["steering"])
        .unknown_inputs(["bank", "frame_roll_rate", "frame_roll_acceleration"])
        .c(crate::Matrix::identity(4, 4))
        .h([[0.0, 0.0, 0.0], [0.0, 0.0, 0.0], [1.0, 0.0, 0.0], [0.0, 1.0, 0.0]])
}

/// A, B and G at the speed `v`.
fn vehicle_matrices(v: f64) -> (crate::Matrix, crate::Matrix, crate::Matrix) {
    let (m, i_x, i_z, gravity) = (1500.0, 500.0, 2500.0, 9.81);
    let (a, b, h) = (1.2, 1.5, 0.5);
    let (k_r, b_r, c_front, c_rear) = (6e4, 4e3, 8e4, 9e4);
    let (c0, c1, c2) = (c_front + c_rear, a * c_front - b * c_rear, a * a * c_front + b * b * c_rear);
    let (i_eq, roll) = (i_x + m * h * h, m * gravity * h - k_r);
    let state = crate::mat![
        [
            -i_eq * c0 / (i_x * m * v),
            -1.0 - i_eq * c1 / (i_x * m * v * v),
            h * roll / (i_x * v),
            -h * b_r / (i_x * v)
        ],
        [-c1 / i_z, -c2 / (i_z * v), 0.0, 0.0],
        [0.0, 0.0, 0.0, 1.0],
        [-c0 * h / i_x, -c1 * h / (i_x * v), roll / i_x, -b_r / i_x],
    ];
    let steering =
        crate::mat![[i_eq * c_front / (i_x * m * v)], [a * c_front / i_z], [0.0], [h * c_front / i_x]];
    let road = crate::mat![[-gravity / v, 0.0, 0.0], [0.0, 0.0, 0.0], [0.0, 0.0, 0.0], [0.0, 0.0, -1.0]];
    (state, steering, road)
}
