//! A residual as it is printed, turned back into a query. Users act on that form, so it is tested
//! apart from the one that is proved.

use qc_contain::{Operation, Residual};

/// A query that takes the printed steps of `residual` on the rows of `view`, a SELECT with no
/// prologue and these columns. `None` if the steps end in a graph.
fn as_query(residual: &Residual, view: &str, columns: &[String]) -> Option<String> {
    let (mut rows, mut columns) = (format!("{{ {view} }}"), columns.to_vec());
    // An order must stay in one SELECT with the projection and the slice that follow it.
    let (mut distinct, mut list, mut modifiers) = ("", None, String::new());
    let select = |distinct: &str, list: &Option<String>, rows: &str, modifiers: &str| {
        format!("SELECT {distinct} {} {{ {rows} }} {modifiers}", list.as_deref().unwrap_or("*"))
    };
    let listed =
        |names: &[String]| if names.is_empty() { "?none".to_owned() } else { names.join(" ") };
    for operation in residual.operations(&Default::default()) {
        let finishes = match operation {
            Operation::Project(_) => list.is_none() && !modifiers.contains("OFFSET"),
            Operation::Distinct | Operation::Slice(..) => !modifiers.contains("OFFSET"),
            _ => false,
        };
        if !finishes && (list.is_some() || !modifiers.is_empty()) {
            rows = format!("{{ {} }}", select(distinct, &list, &rows, &modifiers));
            (distinct, list, modifiers) = ("", None, String::new());
        }
        match operation {
            Operation::Rename(pairs) => {
                // All columns are renamed at once, so each goes by way of a name of its own.
                let new_name = |old: &String| {
                    pairs.iter().find(|(from, _)| from == old).map_or(old, |(_, to)| to).clone()
                };
                let aside = columns.iter().map(|old| format!("({old} AS {old}_aside)"));
                let back = columns.iter().map(|old| format!("({old}_aside AS {})", new_name(old)));
                let [aside, back] =
                    [Vec::from_iter(aside).join(" "), Vec::from_iter(back).join(" ")];
                rows = format!("{{ SELECT {back} {{ SELECT {aside} {{ {rows} }} }} }}");
            }
            Operation::Filter(condition) => rows = format!("{{ {rows} FILTER({condition}) }}"),
            Operation::Bind(name, expr) => rows = format!("{{ {rows} BIND({expr} AS {name}) }}"),
            Operation::Join(values) => rows = format!("{{ {rows} {values} }}"),
            Operation::Group(keys, aggregates) => {
                let named = aggregates.iter().map(|(call, name)| format!("({call} AS {name})"));
                let list = Vec::from_iter(keys.iter().cloned().chain(named)).join(" ");
                let by = if keys.is_empty() { "" } else { "GROUP BY" };
                rows = format!("{{ SELECT {list} {{ {rows} }} {by} {} }}", keys.join(" "));
            }
            Operation::Order(keys) => modifiers = format!("ORDER BY {}", keys.join(" ")),
            Operation::Project(kept) => (list, columns) = (Some(listed(&kept)), kept),
            Operation::Distinct => distinct = "DISTINCT",
            Operation::Slice(offset, limit) => {
                let limit = limit.map(|limit| format!("LIMIT {limit}")).unwrap_or_default();
                modifiers += &format!(" OFFSET {offset} {limit}");
            }
            Operation::Ask => return Some(format!("ASK {{ {rows} }}")),
            _ => return None,
        }
    }
    Some(select(distinct, &list, &rows, &modifiers))
}

/// As [`as_query`], for a view that is a SELECT after a prologue.
pub(crate) fn over_view(residual: &Residual, view: &str) -> Option<spargebra::Query> {
    let parsed = qc_algebra::Query::parse(view)
        .ok()
        .filter(|view| view.form.keyword() == "SELECT" && view.dataset.is_none())?;
    let columns =
        Vec::from_iter(parsed.select.columns.iter().map(|var| parsed.variables.label(*var)));
    let (prologue, select) = view.split_at(view.find("SELECT")?);
    let text = format!("{prologue}{}", as_query(residual, select, &columns)?);
    Some(
        super::reference::parse(&text).unwrap_or_else(|| panic!("the steps make no query: {text}")),
    )
}
