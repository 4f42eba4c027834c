//! Compiles exported code strictly, all of it into one program for each language, and runs it on samples.

use std::fs::File;
use std::process::Command;

use crate::{Folder, Run};

const C_DRIVER: &str = r#"#include <stdio.h>
#include <string.h>
#define DRIVE(name, NAME, real) if (!strcmp(arguments[1], #name)) { \
    name##_state state; \
    real in[NAME##_OUTPUTS + NAME##_INPUTS], out[NAME##_STATES + NAME##_UNKNOWN_INPUTS]; \
    name##_init(&state); \
    for (;;) { \
        double value; \
        for (size_t j = 0; j < sizeof in / sizeof *in; j++) { \
            if (scanf("%lf", &value) != 1) return 0; \
            in[j] = (real)value; \
        } \
        printf("%d %d", NAME##_LAG, name##_step(&state, in, in + NAME##_OUTPUTS, out, out + NAME##_STATES)); \
        for (size_t i = 0; i < sizeof out / sizeof *out; i++) printf(" %.17g", (double)out[i]); \
        printf("\n"); \
    } \
}
"#;

const RUST_DRIVER: &str = r#"macro_rules! drive { ($name:ident) => {
    if std::env::args().nth(1).unwrap() == stringify!($name) {
        use firmware::$name::*;
        let mut state = State::new();
        for sample in samples() {
            let y = std::array::from_fn(|j| sample[j] as _);
            let u = std::array::from_fn(|j| sample[OUTPUTS + j] as _);
            match state.step(&y, &u) {
                Some(row) => show(LAG, if format!("{row:?}").contains("dropped: true") { 3 } else { 1 + u8::from(row.held) }, row.x.iter().chain(&row.d).map(|&v| v as f64).collect()),
                None => show(LAG, 0, vec![]),
            }
        }
    }
}}
fn samples() -> Vec<Vec<f64>> {
    std::io::stdin().lines().map(|line| line.unwrap().split(' ').map(|cell| cell.parse().unwrap()).collect()).collect()
}
fn show(lag: usize, status: u8, values: Vec<f64>) {
    println!("{lag} {status}{}", values.iter().map(|value| format!(" {value:e}")).collect::<String>());
}
"#;

pub(super) const LANGUAGES: [&str; 2] = ["c", "rust"];

/// What one call of the step gave.
pub(super) struct Answer {
    pub(super) lag: usize,
    pub(super) status: u8,
    pub(super) values: Vec<f64>,
}

fn compile(folder: &Folder, line: &str) {
    let mut words = line.split_whitespace();
    let mut command = Command::new(words.next().unwrap());
    // The toolchain is that of this workspace, which the folder is outside of.
    command.args(words.map(|word| word.replace('@', &folder.path("").to_string_lossy())));
    Run::from(command.output().unwrap()).expect(0, &[]);
}

/// Exports each `NAME.json` as `NAME_f64` and `NAME_f32`, and builds the programs `c` and `rust`. A name that starts
/// with `gated` gets the gate.
pub(super) fn build(folder: Folder, designs: &[&str]) -> Folder {
    let [mut includes, mut c_cases, mut sources, mut modules, mut rust_cases]: [String; 5] =
        Default::default();
    for design in designs {
        for (float, real) in [("f64", "double"), ("f32", "float")] {
            let name = format!("{design}_{float}");
            for language in LANGUAGES {
                let flags = format!("--lang {language} --float {float} --name {name} -o code");
                let gate = if design.starts_with("gated") { "--outliers drop" } else { "" };
                folder.run(&format!("export {design}.json {flags} {gate}")).expect(0, &["multiplications"]);
            }
            includes += &format!("#include \"code/{name}.h\"\n");
            c_cases += &format!("DRIVE({name}, {}, {real})\n", name.to_uppercase());
            sources += &format!(" @code/{name}.c");
            modules += &format!("/// A design.\npub mod {name};\n");
            rust_cases += &format!("drive!({name});\n");
        }
    }
    let main = format!("int main(int count, char **arguments) {{\n{c_cases}return count;\n}}\n");
    let library =
        format!("//! Firmware.\n#![no_std]\n#![deny(warnings, missing_docs, unsafe_code)]\n{modules}");
    let folder = folder
        .with("main.c", format!("{C_DRIVER}{includes}{main}"))
        .with("code/firmware.rs", library)
        .with("main.rs", format!("{RUST_DRIVER}fn main() {{\n{rust_cases}}}\n"));
    let strict = "-std=c99 -Wall -Wextra -pedantic -Werror -Wconversion -Wdouble-promotion -Wshadow";
    compile(&folder, &format!("cc {strict} -o @c @main.c{sources}"));
    compile(&folder, "rustc --edition 2021 --crate-type rlib -o @libfirmware.rlib @code/firmware.rs");
    compile(&folder, "rustc --edition 2021 --extern firmware=@libfirmware.rlib -o @rust @main.rs");
    folder
}

/// Runs the code of this `name` on `samples`, each `[y; u]`.
pub(super) fn run(folder: &Folder, language: &str, name: &str, samples: &[Vec<f64>]) -> Vec<Answer> {
    let line = |sample: &Vec<f64>| {
        sample.iter().map(|value| format!("{value:e}")).collect::<Vec<_>>().join(" ") + "\n"
    };
    std::fs::write(folder.path("samples"), samples.iter().map(line).collect::<String>()).unwrap();
    let mut program = Command::new(folder.path(language));
    program.arg(name).stdin(File::open(folder.path("samples")).unwrap());
    let answer = |line: &str| {
        let cells: Vec<f64> = line.split(' ').map(|cell| cell.parse().unwrap()).collect();
        Answer { lag: cells[0] as usize, status: cells[1] as u8, values: cells[2..].to_vec() }
    };
    let answers: Vec<_> =
        Run::from(program.output().unwrap()).expect(0, &[]).stdout.lines().map(answer).collect();
    assert_eq!(answers.len(), samples.len());
    answers
}
