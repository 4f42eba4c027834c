//! Identification of simulated physical plants, whose poles and responses are known in closed form.

mod plants;
mod recovery;
mod refusals;
