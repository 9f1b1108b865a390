//! Smaller versions of a case, to find the least that still shows a fault.

use crate::testing::grammar::PROLOGUE;
use crate::testing::trial::Case;

/// The runs of words in `text` whose brackets balance, the longest first.
fn spans(text: &str) -> Vec<String> {
    let words: Vec<&str> = text.strip_prefix(PROLOGUE).unwrap_or(text).split_whitespace().collect();
    let mut spans = Vec::new();
    for start in 0..words.len() {
        let mut depth = 0_isize;
        for (end, word) in words.iter().enumerate().skip(start) {
            depth += word.matches(['{', '(']).count().cast_signed();
            depth -= word.matches(['}', ')']).count().cast_signed();
            match depth {
                ..0 => break,
                0 => spans.push(format!(" {} ", words[start..=end].join(" "))),
                _ => {}
            }
        }
    }
    spans.sort_by_key(|span| std::cmp::Reverse(span.len()));
    spans
}

/// `case` with an option less, or with a span cut from both queries or from one.
pub(super) fn smaller(case: &Case) -> impl Iterator<Item = Case> {
    let simpler = [
        (!case.schema.is_empty()).then(|| Case { schema: String::new(), ..case.clone() }),
        case.renames.then(|| Case { renames: false, ..case.clone() }),
    ];
    let spaced = |text: &String| {
        text.split(' ')
            .filter(|word| !word.is_empty())
            .map(|word| format!("{word} "))
            .collect::<String>()
    };
    let texts = case.queries.each_ref().map(spaced);
    let cuts = [(0, [true, true]), (0, [true, false]), (1, [false, true])];
    let cut = cuts.into_iter().flat_map(move |(from, sides)| {
        let texts = texts.clone();
        spans(&texts[from]).into_iter().filter_map(move |span| {
            let queries = [0, 1].map(|at| texts[at].replacen(&span, " ", usize::from(sides[at])));
            (queries != texts).then(|| Case { queries, ..case.clone() })
        })
    });
    simpler.into_iter().flatten().chain(cut)
}
