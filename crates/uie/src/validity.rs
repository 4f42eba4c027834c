//! What to say of a model that was fitted to a measured response.

use uie_model::{DiscreteLti, Model};
use uie_observability::words::number;

use crate::Summary;

/// What the user should know of a `model` that has a response's validity.
pub(crate) fn describe_validity(model: &DiscreteLti) -> Summary {
    let mut summary = Summary::default();
    let Some(validity) = model.response() else { return summary };
    match validity.lead {
        0 => {}
        lead @ 1.. => summary.note(
            "lead",
            format!("the response starts before its input, so the outputs are taken {lead} sample(s) later"),
        ),
        lead => summary.note(
            "lead",
            format!("the response is delayed, so the outputs are taken {} sample(s) earlier", -lead),
        ),
    }
    let [low, high] = validity.band.map(|edge| number(edge, 6));
    summary.note(
        "band",
        format!("the model holds from {low} to {high} Hz; outside that band the input comes from the prior"),
    );
    summary
}

/// Why another job than an estimate from a whole log may mislead with this `model`.
pub(crate) fn unheeded_validity(model: &Model) -> Option<String> {
    let lead = match model.response()?.lead {
        0 => String::new(),
        lead => format!(", and it shifts the outputs by {lead} sample(s)"),
    };
    Some(format!(
        "this model comes from a measured response, whose band and errors only an estimate from a whole log allows for{lead}"
    ))
}
