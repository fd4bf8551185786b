//! A claim of each kind, about the conditions that the statements so far can change.

use super::declarations::words;
use super::script::{Piece, Script, WAITER};
use crate::crossing::{ClaimKind, Construct, Fair, Position};

/// In all templates, `A` and `B` stand for conditions.
const INVARIANTS: &[&str] = &["A", "A", "A || B"];
const SAFETY: &[&str] = &["A W B", "[] (A -> [] B)", "[] (A -> (A W B))", "A V B"];
const LIVENESS: &[&str] =
    &["<> A", "[] <> A", "<> [] A", "[] (A -> <> B)", "A U B", "([] <> A) -> ([] <> B)"];
const WITH_NEXT: &[&str] = &["[] (A -> X B)", "X X A", "<> (A && X B)", "[] <> (A || X A)"];
const COUNTING: &[&str] = &[
    "true; true; A",
    "do :: true :: A -> break od; B",
    "do :: true; true :: A -> break od",
    "do :: !A :: A -> break od; A; assert(B)",
    "accept: do :: A; true od",
];
const WITH_VARIABLES: &[&str] = &[
    "bit seen; do :: A -> seen = 1 :: seen && !A -> assert(B) :: else od",
    "byte count; do :: d_step { A && count < 2 -> count++ } :: count == 2 -> break :: !A od",
    "bit seen; do :: seen = A :: seen -> break od; accept: do :: B od",
];

impl Script {
    pub(super) fn add_claims(&mut self) {
        let claim = self.aim.claim;
        if self.aim.is_cyclic() {
            self.add_waiter();
        }
        let has_atoms = !matches!(
            claim,
            ClaimKind::None | ClaimKind::AcceptLabels | ClaimKind::NonProgress | ClaimKind::Trace
        );
        if !self.owed_atoms.is_empty() && !has_atoms {
            let kind = self.dice.pick(&[ClaimKind::SafetyLtl, ClaimKind::StutterInvariantNever]);
            self.add_claim(kind);
        }
        self.add_claim(claim);
        if self.aim.fair != Fair::None && !claim.needs_cycles() {
            self.add_claim(ClaimKind::LivenessLtl);
        }
        // Where a process rests shows in no other way.
        if self.propositions.iter().any(|it| it.contains('@')) && self.dice.percent(50) {
            let label = self.propositions.iter().find(|it| it.contains('@'));
            self.query.invariants.extend(label.map(|label| format!("!{label}")));
        }
    }

    /// Adds a process that waits for one of the model's statements and then sets `done`. Whether it
    /// must ever move is up to the fairness.
    fn add_waiter(&mut self) {
        let can_wait = |piece: &Piece| {
            let waits = ["?", "!", "==", "timeout"].iter().any(|sign| piece.text.contains(sign));
            let is_bound =
                [": ", "_pid"].iter().any(|it| piece.text.replace(":: ", "").contains(it));
            waits && !is_bound
        };
        let candidates: Vec<_> =
            (0..self.pieces.len()).filter(|&at| can_wait(&self.pieces[at])).collect();
        let wait = match self.dice.below(10) {
            0 => return,
            1..9 if !candidates.is_empty() => {
                // Waiting for the answer to the aim tests more than waiting for a copy of the aim.
                let two = [self.dice.pick(&candidates), self.dice.pick(&candidates)];
                let at = if self.pieces[two[0]].role == 0 { two[1] } else { two[0] };
                let is_moved = self.dice.percent(if self.pieces[at].role == 0 { 20 } else { 80 });
                if is_moved { self.pieces.remove(at).text } else { self.pieces[at].text.clone() }
            }
            _ => self.waiting_step(),
        };
        let text = match self.aim.claim {
            ClaimKind::AcceptLabels => format!("accept: {wait}"),
            ClaimKind::NonProgress => format!("do\n:: {wait};\nprogress: l = 0\nod"),
            _ if self.dice.percent(50) => format!("{wait};\ndone = 1"),
            _ => format!("do\n:: {wait};\ndone = 1;\ndone = 0\nod"),
        };
        if words(&text).any(|word| word == "done") {
            self.propose("done".into());
        }
        self.add_to(WAITER, text);
    }

    pub(super) fn add_claim(&mut self, kind: ClaimKind) {
        let awaits_waiter = self.propositions.iter().any(|it| it == "done")
            && self.owed_atoms.is_empty()
            && self.dice.percent(80);
        match kind {
            ClaimKind::None => {}
            ClaimKind::Invariant => {
                let condition = self.instantiate(INVARIANTS);
                if self.dice.percent(50) {
                    self.query.invariants.push(condition);
                } else {
                    self.add_formula(format!("[] ({condition})"));
                }
            }
            ClaimKind::LivenessLtl if awaits_waiter => self.add_formula("[] <> done".into()),
            ClaimKind::SafetyLtl | ClaimKind::LivenessLtl | ClaimKind::LtlWithNext => {
                let formula = self.instantiate(match kind {
                    ClaimKind::SafetyLtl => SAFETY,
                    ClaimKind::LivenessLtl => LIVENESS,
                    _ => WITH_NEXT,
                });
                self.add_formula(formula);
            }
            ClaimKind::StutterInvariantNever => {
                let body = self.phases();
                self.add_never(&body);
            }
            ClaimKind::CountingNever | ClaimKind::NeverWithVariables => {
                let is_counting = kind == ClaimKind::CountingNever;
                let body = self.instantiate(if is_counting { COUNTING } else { WITH_VARIABLES });
                self.add_never(&body);
            }
            ClaimKind::AcceptLabels => {
                self.query.liveness = true;
                self.ensure_label("accept", Construct::AcceptLabel);
            }
            ClaimKind::NonProgress => {
                self.query.non_progress = true;
                self.ensure_label("progress", Construct::ProgressLabel);
            }
            ClaimKind::Trace => self.add_trace_block(None, None),
        }
    }

    fn ensure_label(&mut self, stem: &str, label: Construct) {
        if !self.pieces.iter().any(|piece| piece.text.contains(stem)) || self.dice.percent(25) {
            let position = self.dice.pick(&[Position::StepHead, Position::LaterInAtomic]);
            self.place(label, position);
        }
    }

    fn add_formula(&mut self, formula: String) {
        if self.dice.percent(70) {
            return self.query.formulas.push(formula);
        }
        self.query.liveness |= formula.contains("<>") || formula.contains(" U ");
        let name = self.fresh("claim");
        self.claims.push(format!("ltl {name} {{ {formula} }}"));
    }

    fn add_never(&mut self, body: &str) {
        self.query.liveness |= body.contains("accept") && self.dice.percent(85);
        let name = self.fresh("claim");
        self.claims.push(format!("never {name} {{ {body} }}"));
    }

    /// A `never` claim with variables, which keeps its statements as they are written.
    pub(super) fn add_never_with(&mut self, construct: Construct) {
        let statement = self.instantiate(&[match construct {
            Construct::Assignment => "seen = A",
            Construct::Discard => "_ = A",
            Construct::Assertion => "assert(A)",
            Construct::Print => "printf(\"%d\", A)",
            Construct::Atomic => "atomic { A -> assert(B) }",
            Construct::DStep => "d_step { A -> seen = B }",
            Construct::Unless => "{ true; seen = 0 } unless { A }",
            Construct::Else => "if :: A :: else -> seen = 0 fi",
            Construct::LoopInStep => {
                "d_step { true; do :: seen -> seen = 0 :: else -> break od; A }"
            }
            Construct::EndLabel => "A; end: B",
            Construct::AcceptLabel => "A; accept: B",
            _ => "A",
        }]);
        let condition = self.condition();
        self.add_never(&format!(
            "bit seen; do :: {statement}; seen = 1 :: seen && {condition} -> break :: true od"
        ));
    }

    /// The body of a `never` claim that waits for one condition after another. Each excludes the one
    /// before, so repeating a state takes the claim no further.
    fn phases(&mut self) -> String {
        let mut parts = Vec::new();
        let mut last: Option<String> = None;
        for _ in 0..self.owed_atoms.len().max(1 + self.dice.below(2)) {
            let condition = self.condition();
            let exit = match &last {
                None => condition.clone(),
                Some(last) if self.dice.percent(50) => format!("({condition} && !{last})"),
                Some(last) => format!("(!{last} && {condition})"),
            };
            let stay = if self.dice.percent(50) { "true".into() } else { format!("!{exit}") };
            parts.push(format!("do :: {stay} :: {exit} -> break od"));
            last = Some(condition);
        }
        let last = last.expect("there is a phase");
        match self.dice.below(6) {
            0 => parts.push(format!("accept: do :: {last} od")),
            1 => parts.push(self.uneven_ending(&last)),
            _ => {}
        }
        parts.join("; ")
    }

    /// A `never` claim whose verdict is settled some steps before it comes to its end.
    pub(super) fn add_uneven_never(&mut self) {
        let condition = self.condition();
        let ending = self.uneven_ending(&condition);
        self.add_never(&format!("do :: !{condition} :: {condition} -> break od; {ending}"));
    }

    /// Two ways to a claim's end, each with up to three steps that read nothing.
    fn uneven_ending(&mut self, condition: &str) -> String {
        let [one, other] = [(); 2].map(|()| "; assert(true)".repeat(self.dice.pick(&[0, 0, 1, 3])));
        format!("if :: {condition}{one} :: !{condition}{other} fi")
    }

    /// Adds a `trace` or `notrace` block in which the construct occurs.
    pub(super) fn add_trace_block(&mut self, construct: Option<Construct>, negated: Option<bool>) {
        if !self.lacks("a trace block") {
            return;
        }
        let channel = self.globally(Self::watched_channel);
        let field = self.pick(&["0", "1", "_"]);
        let event = match construct {
            Some(construct) if construct.is_expression() => {
                let value = self.globally(|script| script.expression(construct)).value;
                self.pick(&["#?eval(@)", "#?eval(@)", "#!(@)"]).replace('@', &value)
            }
            Some(Construct::Guard) => "skip; #?_".into(),
            Some(Construct::Send) => format!("#!{field}"),
            Some(Construct::SortedSend) => format!("#!!{field}"),
            Some(Construct::RandomReceive) => format!("#??{field}"),
            Some(Construct::CopyingReceive) => format!("#?<{field}>"),
            Some(Construct::EndLabel) => "#!_; end1: #?_".into(),
            Some(Construct::AcceptLabel) => "#!_; accept: #?_".into(),
            Some(Construct::ProgressLabel) => "#!_; progress: #?_".into(),
            _ => format!("#?{field}"),
        };
        let block = match negated.unwrap_or_else(|| self.dice.percent(50)) {
            true => self.pick(&["notrace { $ }", "notrace { #!_; $ }"]),
            false => self.pick(&["trace { end: do :: $ od }", "trace { end: do :: #!1; $ od }"]),
        };
        self.claims.push(block.replace('$', &event).replace('#', &channel));
    }

    /// One of the templates, with a condition for each of its letters.
    fn instantiate(&mut self, templates: &[&str]) -> String {
        let template = self.dice.pick(templates);
        let mut conditions = [None, None];
        let letter = |letter: char| match "AB".find(letter) {
            Some(at) => conditions[at].get_or_insert_with(|| self.condition()).clone(),
            None => letter.to_string(),
        };
        template.chars().map(letter).collect()
    }

    /// An atom that is owed, or else a proposition. It is in brackets, and may be negated.
    fn condition(&mut self) -> String {
        if self.propositions.is_empty() && self.owed_atoms.is_empty() {
            self.global();
        }
        let atom = match self.owed_atoms.is_empty() {
            true => self.dice.pick(&self.propositions),
            false => self.owed_atoms.remove(0),
        };
        if self.dice.percent(35) { format!("(!({atom}))") } else { format!("({atom})") }
    }
}
