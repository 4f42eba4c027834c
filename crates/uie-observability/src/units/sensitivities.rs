//! Units from the effect of each state on the outputs along every path through the plant, in O(n³).

use uie_linalg::{LinalgError, Matrix, View, nearest_power_of_two, spectral_radius};

/// Powers of two that make each state and each output a pure number.
///
/// A state's weight is the size of its effect on the outputs, in sensor deviations. That follows any change of
/// units, and entries at rounding level do not move it.
#[derive(Debug, Clone)]
pub struct Sensitivities {
    /// The weight of each state.
    pub states: Vec<f64>,
    /// The weight of each output.
    pub outputs: Vec<f64>,
    /// One over each sensor's deviation.
    pub whitening: Vec<f64>,
    /// Whether each state has a path to an output.
    pub is_seen: Vec<bool>,
}

impl Sensitivities {
    /// From the magnitudes of the entries of A and of C, and the `deviations` of v and then of w.
    pub fn new(transition: View<'_>, observation: View<'_>, deviations: &[f64]) -> Result<Self, LinalgError> {
        let (p, n) = observation.shape();
        let (of_sensors, of_states) = deviations.split_at(p);
        let whitening: Vec<f64> = of_sensors.iter().map(|&v| if v > 0.0 { v.recip() } else { 1.0 }).collect();
        let damped = transition * spectral_radius(transition)?.max(1.0).recip();
        let mut effect = Matrix::from_fn(1, p, |_, i| whitening[i]) * observation;
        let mut total = effect.clone();
        for _ in 1..n {
            effect = &effect * &damped;
            total += &effect;
        }
        let mut states: Vec<f64> = total.row(0).iter().copied().collect();
        let is_seen = states.iter().map(|&effect| effect != 0.0).collect();
        weigh_unseen(transition, of_states, &mut states);
        states.iter_mut().for_each(|weight| *weight = nearest_power_of_two(*weight));
        let outputs = (0..p).map(|i| {
            let largest = (0..n).map(|j| observation[(i, j)] / states[j]).fold(0.0, f64::max);
            nearest_power_of_two(if largest > 0.0 { largest.recip() } else { whitening[i] })
        });
        Ok(Self { outputs: outputs.collect(), states, whitening, is_seen })
    }
}

/// A state with no path to an output is weighed so that its strongest tie to a weighed state is 1, or its
/// `noise` if that is stronger.
fn weigh_unseen(transition: View<'_>, noise: &[f64], weights: &mut [f64]) {
    while let Some(first) = weights.iter().position(|&weight| weight == 0.0) {
        let weighed = || (0..weights.len()).filter(|&j| weights[j] > 0.0);
        let tie = |i: usize| {
            let inflow = weighed().map(|j| transition[(i, j)] / weights[j]).fold(0.0, f64::max);
            if inflow > 0.0 {
                inflow.recip()
            } else {
                weighed().map(|j| weights[j] * transition[(j, i)]).fold(0.0, f64::max)
            }
        };
        let tied = (first..weights.len())
            .filter(|&i| weights[i] == 0.0)
            .map(|i| (i, tie(i)))
            .find(|&(_, weight)| weight > 0.0);
        let state = tied.map_or(first, |(state, _)| state);
        let by_noise = noise.get(state).filter(|&&noise| noise > 0.0).map(|noise| noise.recip());
        weights[state] =
            tied.map(|(_, weight)| weight).into_iter().chain(by_noise).reduce(f64::min).unwrap_or(1.0);
    }
}
