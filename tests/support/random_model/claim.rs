//! Safety claims.

use super::pairs::Construct;
use super::writer::Writer;

/// `P` and `Q` stand for propositions.
const CLAIMS: &[&str] = &[
    "ltl { [] (P || Q) }",
    "ltl { [] (P || Q) }",
    "ltl { [] !(P && Q) }",
    "ltl { P W Q }",
    "ltl { [] (P -> (P W Q)) }",
    "ltl { [] (!P -> [] Q) }",
    "ltl { Q V P }",
    "never { do :: assert(P || Q) od }",
    "never { do :: !P && !Q -> break :: else od }",
    "never { do :: atomic { !P -> assert(Q) } :: true od }",
    "never { do :: true :: !P -> break od; !Q }",
    "never { do :: P :: !P -> break od; do :: !P :: Q -> break od }",
    "never { do :: !timeout || P :: timeout && !P -> break od }",
    "never { bit seen; do :: P -> seen = 1 :: !P && seen -> assert(Q) :: else od }",
];

/// `T` stands for the rest of a message.
const TRACE_BLOCKS: &[&str] = &[
    "trace { end: do :: queue!_T; queue?_T od }",
    "trace { end: do :: queue!0T :: queue!1T :: queue?_T od }",
    "trace { do :: queue!_T -> end: queue!_T od }",
    "notrace { queue!1T; queue?_T }",
    "notrace { do :: queue!0T :: queue!1T :: queue!2T -> break od }",
];

impl Writer {
    /// Most models have none, since what a claim reads is not reduced.
    pub fn claims(&mut self, propositions: &[String]) -> String {
        if self.family.is_some() && self.dice.percent(8) {
            return self.for_each_pid("ltl of# { [] (own[#] != 2 || g != 0) }", "\n") + "\n";
        }
        if self.profile.has(Construct::Send) && self.dice.percent(12) {
            let tag = if self.profile.has_tags { ",_" } else { "" };
            return self.dice.pick(TRACE_BLOCKS).replace('T', tag) + "\n";
        }
        let count = self.dice.pick(if self.profile.is_sparse {
            &[0, 0, 0, 0, 0, 1]
        } else {
            &[0, 0, 0, 1, 1, 2]
        });
        let claim = |index: usize| {
            let claim = self.dice.pick(CLAIMS).replacen('{', &format!("claim{index} {{"), 1);
            let fill = |letter| match letter {
                'P' => format!("({})", propositions[index]),
                'Q' => format!("({})", propositions[index + 1]),
                other => other.to_string(),
            };
            claim.chars().map(fill).collect::<String>() + "\n"
        };
        (0..count).map(claim).collect()
    }
}
