//! The command's names for the libraries' settings. Every builder that a job makes is given them.

use uie_model::{Setting, Spelling};

/// Names each setting by its flag.
pub(crate) const FLAGS: Spelling = Spelling::new(flag);

pub(crate) fn flag(setting: Setting) -> &'static str {
    match setting {
        Setting::Unknown => "--unknown",
        Setting::Domain => "--domain",
        Setting::Struct => "--struct",
        Setting::Noise => "--noise",
        Setting::NoNoise => "--noise none",
        Setting::Dt => "--dt",
        Setting::Outputs => "--outputs",
        Setting::Inputs => "--inputs",
        Setting::OutputStd => "--output-std",
        Setting::Columns => "--unknown, --inputs and --outputs",
        Setting::Time => "--time",
        Setting::NoTime => "--time none",
        Setting::TimeScale => "--time-scale",
        Setting::Decimal => "--decimal",
        Setting::Sheet => "--sheet",
        Setting::Offset => "--offset",
        Setting::Prior => "--prior",
        Setting::BetweenSamples => "--between-samples",
        Setting::Wrap => "--wrap",
        Setting::Lag => "--lag",
        Setting::Window => "--window",
        Setting::Order => "--order",
        Setting::Float => "--float",
        Setting::SensorAdvice => "`uie analyze`",
        Setting::FaultAdvice => "`uie analyze --faults`",
    }
}
