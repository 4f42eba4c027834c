//! Finding the model in a file: at the top level, or in a struct.

use uie_model::{Setting, Spelling};

use crate::IoError;
use crate::arrays::{Value, Variable};
use crate::text::{list, shorten};

/// The variable `name`, unless it is an empty array, as MATLAB leaves what is unset.
pub(super) fn find<'a>(scope: &'a [Variable], name: &str) -> Option<&'a Variable> {
    let is_empty = |value: &Value| matches!(value, Value::Numbers(array) if array.len() == 0);
    scope.iter().find(|variable| variable.name == name && !is_empty(&variable.value))
}

/// The top level and every struct, each with its path.
pub(super) fn scopes(variables: &[Variable]) -> Vec<(String, &[Variable])> {
    let mut all = Vec::new();
    for variable in variables {
        if let Value::Struct(fields) = &variable.value {
            let within = |path: String| format!("{}.{path}", variable.name).trim_matches('.').to_owned();
            all.extend(scopes(fields).into_iter().map(|(path, scope)| (within(path), scope)));
        }
    }
    all.push((String::new(), variables));
    all
}

/// The one place that has both A and C, or the one that is chosen, and its path.
pub(super) fn find_scope<'a>(
    variables: &'a [Variable],
    within: Option<&str>,
    is_v73: bool,
    spelling: Spelling,
) -> Result<(String, &'a [Variable]), IoError> {
    let all = scopes(variables);
    let has = |scope, names: [&str; 2]| names.iter().any(|name| find(scope, name).is_some());
    let mut models: Vec<_> =
        all.iter().filter(|(_, s)| has(s, ["A", "a"]) && has(s, ["C", "c"])).cloned().collect();
    let choices = list(models.iter().map(|(path, _)| if path.is_empty() { "." } else { path }));
    models.retain(|(path, _)| within.is_none_or(|chosen| chosen.trim_matches('.') == path));
    let object = all.iter().find_map(|(path, scope)| {
        scope.iter().find_map(|variable| match &variable.value {
            Value::Object(class)
                if ["ss", "tf", "zpk", "idss", "idtf", "genss"].contains(&class.as_str()) =>
            {
                Some((format!("{path}.{}", variable.name).trim_start_matches('.').to_owned(), class))
            }
            _ => None,
        })
    });
    Err(IoError::Format(match (models.len(), object) {
        (1, _) => return Ok(models.remove(0)),
        _ if !choices.is_empty() => {
            let setting = spelling.of(Setting::Struct);
format!("choose the model with {setting}, from: {choices} (a dot is the top level)")
        }
        (_, Some((name, class))) => format!(
            "{0} is an opaque {class} object, which only MATLAB can read; save its matrices with: \
             [A, B, C, D, Ts] = ssdata({0}); save('model.mat', 'A', 'B', 'C', 'D', 'Ts', '-v7')",
            shorten(&name)
        ),
        _ if all.iter().any(|(_, scope)| has(scope, ["K", "stiffness"]) && has(scope, ["M", "mass"])) => {
            "this is a structure, which needs forces and sensors; name this file in a JSON model such as \
             {\"M\": \"FILE.mat\", \"K\": \"FILE.mat\", \"damping\": 0.02, \"forces\": [{\"dof\": 1}], \
             \"sensors\": [{\"dof\": 1, \"kind\": \"acceleration\"}]}"
                .into()
        }
        _ if matches!(variables, [only] if only.name.is_empty()) => {
            "an npy file holds one array only; save the model with numpy.savez('model.npz', A=A, B=B, C=C, D=D, Ts=Ts)"
                .into()
        }
        _ if variables.is_empty() => "the file holds no variables".into(),
        _ => format!(
            "a model needs the matrices A and C, by those names, but the file has {}{}",
            list(variables.iter().map(|variable| match &variable.value {
                Value::TooLarge => format!("{} (past the size limit)", variable.name),
                _ => variable.name.clone(), })), if is_v73 { ". If this v7.3 file has more, save it again with '-v7'" } else { "" }
        ),
    }))
}
