//! The step of exported C, beside a bare matrix-vector loop on the same filter. Both are compiled with `cc -O2`.

use std::fs;
use std::path::Path;
use std::process::Command;

use uie::{Float, Language, Method, Options};
use uie_benches::{PRIOR, Problem, Suite, Target};

/// `[x; d]` from `[y; x; d]`, with no check and no start. It reads the exported matrix, so the work is the same.
const BARE: &str = "
#include \"filter.c\"
void bare_step(REAL *restrict memory, const REAL *restrict y, REAL *restrict estimate) {
    for (int i = 0; i < N + Q; i++) {
        REAL sum = 0;
        for (int j = 0; j < P; j++) sum += gain[i][j] * y[j];
        for (int j = 0; j < N + Q; j++) sum += gain[i][P + j] * memory[j];
        estimate[i] = INCREMENTS ? sum + memory[i] : sum;
    }
    for (int i = 0; i < N + Q; i++) memory[i] = estimate[i];
}
";

/// Prints the seconds of a step and of the bare loop, each in its fastest turn, and then the last input of each.
const DRIVER: &str = "
#include <stdio.h>
#include <stdlib.h>
#include <time.h>
#include \"filter.h\"
enum { ROWS = 1000, PASSES = 20, TURNS = 100, WIDTH = FILTER_STATES + FILTER_UNKNOWN_INPUTS };
void bare_step(REAL *memory, const REAL *y, REAL *estimate);
int main(void) {
    static REAL y[ROWS][FILTER_OUTPUTS], memory[WIDTH], estimates[2][WIDTH];
    double fastest[2] = {1, 1};
    filter_state state;
    filter_init(&state);
    for (int k = 0; k < ROWS; k++) for (int j = 0; j < FILTER_OUTPUTS; j++) y[k][j] = rand() / (REAL)RAND_MAX;
    for (int turn = 0; turn < 2 * TURNS; turn++) {
        REAL *estimate = estimates[turn % 2];
        clock_t start = clock();
        for (int pass = 0; pass < PASSES; pass++) {
            if (turn % 2) for (int k = 0; k < ROWS; k++) bare_step(memory, y[k], estimate);
            else for (int k = 0; k < ROWS; k++) filter_step(&state, y[k], 0, estimate, estimate + FILTER_STATES);
        }
        double seconds = (double)(clock() - start) / CLOCKS_PER_SEC / (PASSES * ROWS);
        if (seconds < fastest[turn % 2]) fastest[turn % 2] = seconds;
    }
    printf(\"%g %g %g %g\", fastest[0], fastest[1], estimates[0][WIDTH - 1], estimates[1][WIDTH - 1]);
}
";

fn main() {
    let suite = Suite::default();
    let folder = Path::new(env!("CARGO_TARGET_TMPDIR")).join("export");
    let prior = format!("ar1:{},{}", PRIOR.0, PRIOR.1);
    let options = Options::new().method(Method::Augmented).set("prior", &prior).unwrap();
    let precisions = [
        (Float::F64, "f64", ["-DREAL=double", "-DINCREMENTS=0"]),
        (Float::F32, "f32", ["-DREAL=float", "-DINCREMENTS=1"]),
    ];
    for (label, sizes) in [("S", (4, 2, 3)), ("M", (12, 4, 8)), ("L", (28, 3, 3))] {
        let design = uie::design(Problem::new(sizes, 1).model, &options).unwrap();
        for (float, precision, macros) in precisions {
            let target = uie::Target::new(Language::C).name("filter").float(float);
            uie::export(&design, &target).unwrap().save(&folder).unwrap();
            fs::write(folder.join("bare.c"), BARE).unwrap();
            fs::write(folder.join("main.c"), DRIVER).unwrap();
            let mut compiler = Command::new("cc");
            compiler.args(["-O2", "bare.c", "main.c", "-o", "timed"]).args(macros).current_dir(&folder);
            assert!(compiler.status().expect("there is a C compiler").success());
            let printed =
                String::from_utf8(Command::new(folder.join("timed")).output().unwrap().stdout).unwrap();
            let figures: Vec<f64> = printed.split(' ').map(|figure| figure.parse().unwrap()).collect();
            assert!((figures[2] - figures[3]).abs() < 1e-4, "the two sides differ: {printed}");
            let what = format!("Exported C, {precision}, {label}");
            suite.compare(&what, Some(figures[0]), "bare loop", Some(figures[1]), 1, Target::Within(1.5));
        }
    }
}
