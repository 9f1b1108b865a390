use crate::parameter::{Assigned, Binder};
use crate::{Unsupported, ViewError, admit};
use qc_algebra::{Form, Pattern, Quad, Query, Term, Variables};

/// A CONSTRUCT query whose graph is published in place of the data.
#[derive(Clone, Debug)]
pub struct View {
    name: String,
    pub(crate) template: Vec<Quad>,
    pub(crate) body: Pattern,
    pub(crate) variables: Variables,
}

impl View {
    /// Checks a definition. The name is for error messages.
    pub fn new(name: impl Into<String>, definition: Query) -> Result<Self, ViewError> {
        let name = name.into();
        let unsupported = |construct| ViewError::Unsupported { view: name.clone(), construct };
        let Form::Construct(template) = definition.form.clone() else {
            return Err(ViewError::NotConstruct { view: name, form: definition.form.keyword() });
        };
        admit::view(&definition).map_err(unsupported)?;
        let Query { mut select, variables, .. } = definition;
        if template.iter().flat_map(Quad::variables).any(|var| variables.name(var).is_none()) {
            return Err(unsupported(Unsupported::BlankNodeInTemplate));
        }
        let body = match &select.grouping {
            None => select.pattern,
            Some(grouping) => {
                let listed = grouping.values.iter().flat_map(|values| &values.columns);
                let bound = grouping.bindings.iter().map(|(var, _)| var);
                let visible: Vec<_> = grouping.keys.iter().chain(listed).chain(bound).collect();
                select.columns.retain(|var| visible.contains(&var));
                Pattern::Select(Box::new(select))
            }
        };
        Ok(Self { name, template, body, variables })
    }

    /// Puts `value` wherever this view has the variable `name`, given without its `?` or `$`.
    ///
    /// [`Views::new`](crate::Views::new) does the same for all views at once.
    pub fn with_parameter(mut self, name: &str, value: &Term) -> Result<Self, ViewError> {
        match self.bind(name, value)? {
            true => Ok(self),
            false => Err(ViewError::UnknownParameter(name.to_owned())),
        }
    }

    /// Binds every variable called `name`, those hidden in subqueries too. Returns whether there is one.
    pub(crate) fn bind(&mut self, name: &str, value: &Term) -> Result<bool, ViewError> {
        if !value.is_constant() {
            return Err(ViewError::VariableParameter(name.to_owned()));
        }
        let variables = &mut self.variables;
        let named: Vec<_> = variables.iter().filter(|v| variables.name(*v) == Some(name)).collect();
        let mut binder = Binder { named: &named, value, variables };
        self.template.iter_mut().flat_map(Quad::terms_mut).for_each(|term| binder.term(term));
        binder.pattern(&mut self.body).map_err(|Assigned| ViewError::AssignedParameter {
            view: self.name.clone(),
            parameter: name.to_owned(),
        })?;
        Ok(!named.is_empty())
    }
}
