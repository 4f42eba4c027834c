//! The macro behind the list of options.

/// Declares the options: the enum `Flag`, the struct `Values`, and a setter on [`Options`] for each.
///
/// An option holds `one` value, `any` value that converts to its type, a `list` that is given whole, or `many` that
/// are given one at a time. Its parser returns the value, or for the last two the values to append.
macro_rules! options {
    ($($section:ident for $jobs:tt {$(
        $(#[doc = $help:literal])+
        $flag:ident, $name:literal $takes:expr, $field:ident: $kind:ident $type:ty = $parse:expr;
    )*})*) => {
        /// An option, as the command shows it.
        #[derive(Debug, Clone, Copy, PartialEq, Eq)]
        #[non_exhaustive]
        pub enum Flag {
            $($($(#[doc = $help])+ $flag,)*)*
        }

        impl Flag {
            /// Every option, in the order of the help.
            pub const ALL: &[Self] = &[$($(Self::$flag,)*)*];

            /// Its flag, without the dashes before it.
            pub fn name(self) -> &'static str {
                match self { $($(Self::$flag => $name,)*)* }
            }

            /// What it takes.
            pub fn argument(self) -> Argument {
                match self { $($(Self::$flag => $takes,)*)* }
            }

            /// What stands for its value in the help: the choices between bars, or nothing for a switch.
            pub fn value_name(self) -> &'static str {
                self.argument().placeholder()
            }

            /// Its help.
            pub fn help(self) -> &'static str {
                match self { $($(Self::$flag => concat!($($help),+).trim_ascii(),)*)* }
            }

            /// What it is about.
            pub fn section(self) -> Section {
                match self { $($(Self::$flag => Section::$section,)*)* }
            }

            /// The heading of its section in the help.
            pub fn heading(self) -> &'static str {
                match self { $($(Self::$flag => stringify!($section),)*)* }
            }

            /// Whether it may be given more than once.
            pub fn repeats(self) -> bool {
                match self { $($(Self::$flag => options!(@repeats $kind),)*)* }
            }

            /// The jobs that take it.
            pub fn jobs(self) -> &'static [$crate::options::Job] {
                use $crate::options::Job::*;
                match self { $($(Self::$flag => &$jobs,)*)* }
            }
        }

        #[derive(Clone, Default)]
        pub(crate) struct Values {
            $($(pub(crate) $field: options!(@type $kind $type),)*)*
        }

        impl Values {
            pub(super) fn read(&mut self, flag: Flag, text: &str) -> $crate::Result<()> {
                match flag { $($(Flag::$flag => options!(@store $kind self.$field, $parse(text)?),)*)* }
                Ok(())
            }

            /// Those for which `keep` holds.
            pub(crate) fn only(&self, keep: impl Fn(Flag) -> bool) -> Self {
                Self { $($($field: if keep(Flag::$flag) { self.$field.clone() } else { Default::default() },)*)* }
            }

            pub(crate) fn show(&self, flag: Flag) -> &dyn std::fmt::Debug {
                match flag { $($(Flag::$flag => &self.$field,)*)* }
            }
        }

        impl $crate::Options {
            $($(options!(@setter $kind $(#[doc = $help])+ $flag $field $type);)*)*
        }
    };
    (@repeats one) => { false };
    (@repeats any) => { false };
    (@repeats $kind:ident) => { true };
    (@type one $type:ty) => { Option<$type> };
    (@type any $type:ty) => { Option<$type> };
    (@type $kind:ident $type:ty) => { Vec<$type> };
    (@store one $place:expr, $value:expr) => { $place = Some($value) };
    (@store any $place:expr, $value:expr) => { $place = Some($value) };
    (@store $kind:ident $place:expr, $value:expr) => { $place.append(&mut $value) };
    (@setter one $(#[$help:meta])+ $flag:ident $field:ident $type:ty) => {
        options!(@set $(#[$help])+ $flag $field(value: $type) |place| *place = Some(value));
    };
    (@setter any $(#[$help:meta])+ $flag:ident $field:ident $type:ty) => {
        options!(@set $(#[$help])+ $flag $field(value: impl Into<$type>) |place| *place = Some(value.into()));
    };
    (@setter many $(#[$help:meta])+ $flag:ident $field:ident $type:ty) => {
        options!(@set $(#[$help])+ $flag $field(value: impl Into<$type>) |place| place.push(value.into()));
    };
    (@setter list $(#[$help:meta])+ $flag:ident $field:ident $type:ty) => {
        options!(@set $(#[$help])+ $flag $field(values: impl IntoIterator<Item = impl Into<$type>>)
            |place| *place = values.into_iter().map(Into::into).collect());
    };
    (@set $(#[$help:meta])+ $flag:ident $field:ident($argument:ident: $type:ty) |$place:ident| $store:expr) => {
        $(#[$help])+
        pub fn $field(mut self, $argument: $type) -> Self {
            let $place = &mut self.values.$field;
            $store;
            self.given.push((Flag::$flag, None));
            self
        }
    };
}
pub(super) use options;
