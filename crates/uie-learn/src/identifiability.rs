//! What the log could not settle: the numbers that Fisher's information leaves open.
//!
//! It costs one eigendecomposition of the information. [`averaging`](crate::averaging) does the same for whole families.

use uie_model::{EstimateError, Names, Role, Setting, Spelling};
use uie_observability::words::cut_short;

use crate::finding::{Finding, Topic};
use crate::likelihood::Signal;
use crate::parameters::{Hypothesis, Parameter};
use crate::search::{Derivatives, OPEN, Polished};

/// Two estimates that are correlated more strongly than this stand in for each other.
const CONFOUNDED: f64 = 0.5;
/// An input of this many times its natural size moves the outputs only through a gain that is next to nothing.
const BARELY_SEEN: f64 = 20.0;

/// What a finished search leaves open.
pub(crate) fn findings(
    polished: &Polished<'_>,
    names: &Names,
    spelling: Spelling,
) -> Result<Vec<Finding>, EstimateError> {
    let search = &polished.search;
    let hypothesis = &search.best.hypothesis;
    let mut findings = Vec::new();
    let advice = if hypothesis.has_process_noise() {
        "; learned process noise may have taken its place, so put Q in the model if you know it, even as zero"
    } else {
        ""
    };
    let named = |inputs: &[usize]| cut_short(inputs.iter().map(|&input| &names.unknown_inputs()[input]));
    if !polished.still_inputs.is_empty() {
        let subject = if polished.still_inputs.len() == 1 { "the input" } else { "any of the inputs" };
        findings.push(Topic::NoVariation.warning(format!(
            "the log shows no variation of {subject} {} beyond the noise, so its estimate is little more than its \
             mean, and its error bars are what the noise could hide{advice}",
            named(&polished.still_inputs)
        )));
    }
    if !polished.converged {
        let text = "the search for the most likely prior and noise did not converge; its best values so far are used";
        findings.push(Topic::NotConverged.warning(text));
    }
    let unseen: Vec<usize> =
        search.space().free_inputs().filter(|&input| !search.space().sees_mean[input]).collect();
    if !unseen.is_empty() {
        let (noun, whose) = if unseen.len() == 1 { ("mean", "its") } else { ("means", "each") };
        let text = format!(
            "the outputs do not fix the {noun} of {}, so {whose} level is assumed, not measured",
            named(&unseen)
        );
        findings.push(Topic::MeanAssumed.warning(text));
    }
    let mut faint = Vec::new();
    for &input in unseen.iter().filter(|&&input| !search.space().stays_unseen[input]) {
        let size = hypothesis.priors[input].realization()?.start_std();
        faint.extend((size > BARELY_SEEN * search.space().scales.inputs[input]).then_some(input));
    }
    if !faint.is_empty() {
        findings.push(Topic::Confounded.warning(format!(
            "most of {} is so slow that the sensors barely see it, and a slight drift of theirs would give the same; add \
             a sensor that sees a constant, or give {} with the size that you expect",
            named(&faint),
            spelling.of(Setting::Prior)
        )));
    }
    // The bound on its memory is all that keeps such an input near its level.
    let wanders = |&input: &usize| {
        let is_memory = |each: &Parameter| each.has_role(Role::Time) || each.has_role(Role::Correlation);
        let mut own =
            search.space().parameters(hypothesis).into_iter().filter(|each| each.input() == Some(input));
        let is_rough = hypothesis.priors[input].order().is_none_or(|order| order < 1.0);
        let is_held_back =
            own.find(is_memory).is_some_and(|each| !each.allows(hypothesis.position(each) + 0.01));
        search.space().requests[input].is_auto()
            && is_rough
            && is_held_back
            && !search.space().stays_unseen[input]
    };
    let wandering: Vec<usize> = unseen.iter().copied().filter(wanders).collect();
    // Offsets hide only the level, and none of its changes.
    if !wandering.is_empty() && !search.learns_offsets() {
        findings.push(Topic::MeanAssumed.warning(format!(
            "there seem to be changes in {} that are too slow for the sensors; the estimate and its error bars leave \
             them out, so add a sensor that sees a constant",
            named(&wandering)
        )));
    }
    let is_assumed =
        |&output: &usize| search.learns_offsets() && !search.effects().contains(&Signal::Output(output));
    let assumed =
        cut_short((0..names.outputs().len()).filter(is_assumed).map(|output| &names.outputs()[output]));
    if !assumed.is_empty() {
        let text = format!(
            "the offset of {assumed} cannot be told from the start of the state, and is taken as zero"
        );
        findings.push(Topic::OffsetAssumed.note(text));
    }
    let slow_errors = hypothesis.plant()?.slow_errors;
    if !slow_errors.is_empty() {
        let each = cut_short(slow_errors.iter().map(|error| error.name(names)));
        findings.push(Topic::SlowError.note(format!("the log shows {each}, which the error bars allow for")));
    }
    findings.extend(open_noises(&polished.derivatives, hypothesis, names)?);
    if !polished.confounded.is_empty() {
        let text =
            format!("{}; it is all taken as input", cannot_tell(&polished.confounded, hypothesis, names));
        findings.push(Topic::Confounded.note(text));
    }
    Ok(findings)
}

fn cannot_tell(pairs: &[(Parameter, Parameter)], hypothesis: &Hypothesis, names: &Names) -> String {
    let pairs: Vec<String> = pairs
        .iter()
        .map(|&(a, b)| format!("{} from {}", hypothesis.describe(a, names), hypothesis.describe(b, names)))
        .collect();
    format!("the log cannot tell {}", pairs.join(", nor "))
}

fn open_noises(
    derivatives: &Derivatives,
    hypothesis: &Hypothesis,
    names: &Names,
) -> Result<Vec<Finding>, EstimateError> {
    let covariance = derivatives.covariance()?;
    let parameters = &derivatives.parameters;
    let mut unbounded = Vec::new();
    let mut pairs = Vec::new();
    let is_noise = |k: usize| parameters[k].is_deviation() && parameters[k].input().is_none();
    for k in (0..parameters.len()).filter(|&k| is_noise(k) && covariance[(k, k)].sqrt() > OPEN) {
        let correlation =
            |j: usize| covariance[(k, j)].abs() / (covariance[(k, k)] * covariance[(j, j)]).sqrt();
        let others = (0..parameters.len()).filter(|&j| j != k);
        match others
            .max_by(|&i, &j| correlation(i).total_cmp(&correlation(j)))
            .filter(|&j| correlation(j) > CONFOUNDED)
        {
            Some(j) if pairs.contains(&(parameters[j], parameters[k])) => {}
            Some(j) => pairs.push((parameters[k], parameters[j])),
            None => unbounded.push(hypothesis.describe(parameters[k], names)),
        }
    }
    let mut findings = Vec::new();
    if !pairs.is_empty() {
        let text = format!(
            "{}; the error bars depend on that split, so put Q or R in the model if you know it",
            cannot_tell(&pairs, hypothesis, names)
        );
        let is_open_input =
            |k: usize| parameters[k].has_role(Role::Deviation) && covariance[(k, k)].sqrt() > OPEN;
        let involves_input = (0..parameters.len())
            .any(|k| is_open_input(k) && pairs.iter().any(|pair| pair.1 == parameters[k]));
        findings.push(if involves_input {
            Topic::Confounded.warning(text)
        } else {
            Topic::Confounded.note(text)
        });
    }
    if !unbounded.is_empty() {
        findings.push(
            Topic::UpperBound.note(format!("the log gives only an upper bound on {}", unbounded.join(", "))),
        );
    }
    Ok(findings)
}
