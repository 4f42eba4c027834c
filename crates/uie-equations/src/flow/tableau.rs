//! Embedded Runge–Kutta pairs whose last stage is the solution.

pub(super) const MOST_STAGES: usize = 7;

pub(super) struct Tableau {
    /// The weights of the earlier stages in each.
    pub(super) weights: &'static [&'static [f64]],
    /// The weight of a stage in itself; zero for an explicit method.
    pub(super) diagonal: f64,
    /// Where each stage lies in the step.
    pub(super) places: &'static [f64],
    /// The weights of the error's estimate, which grows as this power of the step.
    pub(super) errors: &'static [f64],
    pub(super) order: f64,
}

/// Of order 5(4): Dormand and Prince, "A Family of Embedded Runge-Kutta Formulae".
pub(super) const EXPLICIT: Tableau = Tableau {
    weights: &[
        &[],
        &[1.0 / 5.0],
        &[3.0 / 40.0, 9.0 / 40.0],
        &[44.0 / 45.0, -56.0 / 15.0, 32.0 / 9.0],
        &[19372.0 / 6561.0, -25360.0 / 2187.0, 64448.0 / 6561.0, -212.0 / 729.0],
        &[9017.0 / 3168.0, -355.0 / 33.0, 46732.0 / 5247.0, 49.0 / 176.0, -5103.0 / 18656.0],
        &[35.0 / 384.0, 0.0, 500.0 / 1113.0, 125.0 / 192.0, -2187.0 / 6784.0, 11.0 / 84.0],
    ],
    diagonal: 0.0,
    places: &[0.0, 1.0 / 5.0, 3.0 / 10.0, 4.0 / 5.0, 8.0 / 9.0, 1.0, 1.0],
    errors: &[
        71.0 / 57600.0,
        0.0,
        -71.0 / 16695.0,
        71.0 / 1920.0,
        -17253.0 / 339_200.0,
        22.0 / 525.0,
        -1.0 / 40.0,
    ],
    order: 5.0,
};

/// Of order 4(3), singly diagonally implicit and L-stable: Hairer and Wanner, "Solving Ordinary Differential Equations II".
pub(super) const IMPLICIT: Tableau = Tableau {
    weights: &[
        &[],
        &[1.0 / 2.0],
        &[17.0 / 50.0, -1.0 / 25.0],
        &[371.0 / 1360.0, -137.0 / 2720.0, 15.0 / 544.0],
        &[25.0 / 24.0, -49.0 / 48.0, 125.0 / 16.0, -85.0 / 12.0],
    ],
    diagonal: 1.0 / 4.0,
    places: &[1.0 / 4.0, 3.0 / 4.0, 11.0 / 20.0, 1.0 / 2.0, 1.0],
    errors: &[-3.0 / 16.0, -27.0 / 32.0, 25.0 / 32.0, 0.0, 1.0 / 4.0],
    order: 4.0,
};
