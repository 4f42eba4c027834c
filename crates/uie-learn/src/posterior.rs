//! What a log says of the plant's parameters: their covariance by Laplace's approximation, those that it cannot tell
//! apart, and the steps by which their doubt reaches the error bars.

use uie_linalg::{Matrix, View, semidefinite_factor};
use uie_model::words::{cut_short, number};
use uie_model::{EstimateError, Model, Role};

use crate::averaging::Candidate;
use crate::finding::{Finding, Topic};
use crate::parameters::{Hypothesis, Parameter, Physical};
use crate::search::{Derivatives, Search};
use crate::solution::Solution;

/// A parameter is open if its deviation is over this many units, or this share of its prior's.
const OPEN: f64 = 0.7;
const OPEN_SHARE: f64 = 0.5;
/// It is confounded if its variance is this many times what it would be with all the others known.
const INFLATED: f64 = 25.0;
/// Those that are correlated with it more strongly stand in for it.
const PARTNER: f64 = 0.7;
/// The log is cut into this many blocks, whose errors count as independent. Chance passes that ratio once in 10,000 times.
const BLOCKS: usize = 16;
const CHANCE_INFLATION: f64 = 3.0;
/// The estimates are differentiated over a step of at most this many units.
const DIFFERENCE: f64 = 0.01;

pub(crate) struct Posterior {
    pub(crate) covariance: Matrix,
    pub(crate) findings: Vec<Finding>,
}

/// `None` where the search has learned no parameter of the plant.
pub(crate) fn posterior(search: &Search<'_>) -> Result<Option<Posterior>, EstimateError> {
    let hypothesis = &search.best.hypothesis;
    if !hypothesis.plant_parameters().any(Parameter::is::<Physical>) {
        return Ok(None);
    }
    let derivatives = search.central_derivatives()?;
    let of_positions = derivatives.covariance()?;
    let all = &derivatives.parameters;
    let own: Vec<usize> = (0..all.len()).filter(|&k| all[k].is::<Physical>()).collect();
    let inflation = inflation(&derivatives.block_gradients(&search.best, BLOCKS), &of_positions, &own);
    let slope = |k: usize| all[k].declaration.transform.unit * hypothesis.position(all[k]).cosh();
    let covariance = Matrix::from_fn(own.len(), own.len(), |i, j| {
        inflation
            * slope(own[i])
            * slope(own[j])
            * of_positions[(own[i], own[j])].midpoint(of_positions[(own[j], own[i])])
    });
    let model = &search.problem().whole;
    let mut findings = open_parameters(model, hypothesis, &derivatives, &of_positions, &own);
    let each = model.parameters().iter().zip(hypothesis.parameters(model)).enumerate();
    let is_at_bound = |parameter: &uie_model::Parameter, value: f64, std: f64| {
        parameter
            .bounds()
            .iter()
            .any(|bound| (value - bound).abs() < 1e-2 * std.min(Physical::unit(parameter)))
    };
    let bounded =
        each.filter(|(k, (parameter, value))| is_at_bound(parameter, *value, covariance[(*k, *k)].sqrt()));
    let bounded = cut_short(
        bounded.map(|(_, (parameter, value))| format!("{} = {}", parameter.name(), number(value, 4))),
    );
    if !bounded.is_empty() {
        findings.push(Topic::Parameters.note(format!("the fit ends at a bound: {bounded}")));
    }
    Ok(Some(Posterior { covariance, findings }))
}

/// How many times the variance of the `own` parameters is larger than if the model were right: the ratio of Huber's
/// sandwich, from the `gradients` of blocks of the log, to the `covariance`. It is 1 unless that is beyond chance.
fn inflation(gradients: &Matrix, covariance: &Matrix, own: &[usize]) -> f64 {
    let moves = gradients * covariance;
    let ratio = |&k: &usize| moves.col(k).squared_norm_l2() / covariance[(k, k)];
    let largest = own.iter().map(ratio).fold(0.0, f64::max);
    if largest > CHANCE_INFLATION { largest } else { 1.0 }
}

fn open_parameters(
    model: &Model,
    hypothesis: &Hypothesis,
    derivatives: &Derivatives,
    covariance: &Matrix,
    own: &[usize],
) -> Vec<Finding> {
    let all = &derivatives.parameters;
    let std = |k: usize| covariance[(k, k)].sqrt();
    let name = |k: usize| {
        let name = hypothesis.describe(all[k], model.names());
        if all[k].has_role(Role::Deviation) { format!("the size of {name}") } else { name }
    };
    let mut groups: Vec<(Vec<usize>, bool)> = Vec::new();
    let mut unseen = Vec::new();
    for (&k, parameter) in own.iter().zip(model.parameters()) {
        let inflation = covariance[(k, k)] * derivatives.information[(k, k)];
        let is_open = match parameter.std() {
            Some(prior) => std(k) * Physical::unit(parameter) > OPEN_SHARE * prior,
            None => std(k) > OPEN,
        };
        let lacks_prior = parameter.std().is_none();
        if !is_open || inflation < INFLATED {
            unseen.extend((is_open && lacks_prior).then_some(k));
            continue;
        }
        let correlation = |j: usize| covariance[(k, j)].abs() / (std(k) * std(j));
        let closest = (0..all.len()).filter(|&j| j != k).map(correlation).fold(0.0, f64::max);
        let mut group: Vec<usize> =
            (0..all.len()).filter(|&j| correlation(j) >= PARTNER.min(closest)).collect();
        let mut is_unbounded = lacks_prior;
        for (other, unbounded) in
            groups.extract_if(.., |(other, _)| other.iter().any(|j| group.contains(j))).collect::<Vec<_>>()
        {
            group.extend(other);
            is_unbounded |= unbounded;
        }
        group.sort_by_key(|&j| (!own.contains(&j), j));
        group.dedup();
        groups.push((group, is_unbounded));
    }
    let told = |(group, is_unbounded): (Vec<usize>, bool)| {
        let text = format!(
            "the log cannot tell {} from {}",
            name(group[0]),
            cut_short(group[1..].iter().map(|&j| name(j)))
        );
        if is_unbounded {
            Topic::Parameters.warning(format!("{text}; fix one of them, or give it a std"))
        } else {
            Topic::Parameters.note(format!("{text}, so their priors decide"))
        }
    };
    let unseen = (!unseen.is_empty()).then(|| {
        let names = cut_short(unseen.into_iter().map(name));
        Topic::Parameters.warning(format!(
            "the log says little of {names}; fix that, give it a std, or add a log that shows it"
        ))
    });
    groups.into_iter().map(told).chain(unseen).collect()
}

/// One for each column of a factor of the `covariance`. Together they add J·Σ·Jᵀ to the variances, where J holds the
/// derivatives of the estimates in the parameters of `model`.
pub(crate) fn doubts(
    model: &Model,
    best: &Solution,
    covariance: View<'_>,
) -> Result<Vec<Candidate>, EstimateError> {
    let parameters = model.parameters();
    let values = best.hypothesis.parameters(model);
    let factor = semidefinite_factor(covariance)?;
    let along = |column: usize| {
        let direction = factor.col_as_slice(column);
        let length =
            parameters.iter().zip(direction).map(|(parameter, step)| step.abs() / Physical::unit(parameter));
        let share = (DIFFERENCE / length.fold(0.0, f64::max)).min(1.0);
        let moved = |share: f64| -> Vec<f64> {
            values.iter().zip(direction).map(|(value, step)| value + share * step).collect()
        };
        let is_allowed = |moved: &Vec<f64>| {
            parameters
                .iter()
                .zip(moved)
                .all(|(parameter, value)| (parameter.bounds()[0]..=parameter.bounds()[1]).contains(value))
        };
        let moved = Some(moved(share)).filter(is_allowed).unwrap_or_else(|| moved(-share));
        let hypothesis = best.hypothesis.clone().with_kind(Physical::at(model, &moved));
        Candidate::doubt(Solution { hypothesis, ..best.clone() }, share.powi(-2))
    };
    Ok((0..factor.ncols()).map(along).collect())
}
