//! What messages call the settings that their remedies ask for.
//!
//! A library names its own methods. A program that offers the same settings under other names hands its
//! [`Spelling`] to the library's builder, so that errors and warnings alike come out in that program's words.

/// Something that a message may ask its reader to give or to run.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[expect(missing_docs, reason = "the default spelling names each")]
pub enum Setting {
    // Reading a model.
    Unknown,
    Domain,
    Struct,
    Noise,
    NoNoise,
    Dt,
    // Reading a log.
    Outputs,
    Inputs,
    OutputStd,
    /// The columns of a log that has no model.
    Columns,
    Time,
    NoTime,
    TimeScale,
    Decimal,
    Sheet,
    Offset,
    // Learning and designing.
    Prior,
    BetweenSamples,
    Wrap,
    Lag,
    Window,
    Order,
    // Exported code.
    Float,
    // Analyses that name a sensor to add.
    SensorAdvice,
    FaultAdvice,
}

/// The name of each [`Setting`]. A value follows it after a space.
#[derive(Debug, Clone, Copy)]
pub struct Spelling(fn(Setting) -> &'static str);

impl Spelling {
    /// The spelling that `name` gives.
    pub const fn new(name: fn(Setting) -> &'static str) -> Self {
        Self(name)
    }

    /// What a message calls `setting`.
    pub fn of(self, setting: Setting) -> &'static str {
        self.0(setting)
    }
}

impl Default for Spelling {
    /// The libraries' own methods.
    fn default() -> Self {
        Self(|setting| match setting {
            Setting::Unknown => "`unknown`",
            Setting::Domain => "`domain`",
            Setting::Struct => "`within`",
            Setting::Noise => "`noise`",
            Setting::NoNoise => "`noise` an empty list",
            Setting::Dt => "`dt`",
            Setting::Outputs => "`outputs`",
            Setting::Inputs => "`inputs`",
            Setting::OutputStd => "`output_std`",
            Setting::Columns => "`without_model`",
            Setting::Time => "`time`",
            Setting::NoTime => "`without_time`",
            Setting::TimeScale => "`time_scale`",
            Setting::Decimal => "`decimal`",
            Setting::Sheet => "`sheet`",
            Setting::Offset => "`offset`",
            Setting::Prior => "`prior`",
            Setting::BetweenSamples => "`between_samples`",
            Setting::Wrap => "`wrap`",
            Setting::Lag => "`lag`",
            Setting::Window => "`window`",
            Setting::Order => "`order`",
            Setting::Float => "`float`",
            Setting::SensorAdvice => "`uie_observability::Analysis`",
            Setting::FaultAdvice => "`uie_observability::FaultAnalysis`",
        })
    }
}
