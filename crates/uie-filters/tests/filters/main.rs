//! The filters against references that share no code with them.

mod cases;
mod dense;
mod designs;
mod fast_lags;
mod fast_paths;
mod general;
mod hidden_modes;
mod learning;
mod long_logs;
mod named;
mod outages;
mod papers;
mod plants;
