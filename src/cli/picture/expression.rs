//! Writes an expression of the IR as Promela, for the edges of a claim's automaton. Their guards
//! are put together from parts of a formula, so the model has no text for them.

use crate::ir::{BinaryOp, ChannelQuery, Expr, Field, Place, ProctypeId, Program, Scalar, UnaryOp};

/// A longer conjunction gets a line for each of its operands.
const ONE_LINE_BYTES: usize = 40;

/// The lines of text for a guard.
pub fn spell(program: &Program, guard: &Expr) -> Vec<String> {
    let speller = Speller(program);
    let whole = match guard.constant() {
        Some(value) => (value != 0).to_string(),
        None => speller.text(guard),
    };
    let parts = guard.chain(BinaryOp::And);
    if whole.len() <= ONE_LINE_BYTES || parts.len() == 1 {
        return vec![whole];
    }
    let line = |(index, part)| {
        format!("{}{}", if index == 0 { "" } else { "&& " }, speller.operand(part, BinaryOp::And))
    };
    parts.into_iter().enumerate().map(line).collect()
}

/// Writes expressions with the names that this program gives its variables and proctypes.
struct Speller<'a>(&'a Program);

impl Speller<'_> {
    fn text(&self, expr: &Expr) -> String {
        let call = |name: &str, argument| format!("{name}({})", self.text(argument));
        match expr {
            Expr::Const(value) => value.to_string(),
            Expr::Load(place) => self.place(place),
            Expr::Unary(op, inner) => self.unary(*op, inner),
            Expr::Binary(op, left, right) => {
                let right =
                    self.mtype_name(left, right).unwrap_or_else(|| self.operand(right, *op));
                format!("{} {} {right}", self.operand(left, *op), sign(*op))
            }
            Expr::Conditional(test, then, otherwise) => {
                let [test, then, otherwise] = [test, then, otherwise].map(|part| self.text(part));
                format!("({test} -> {then} : {otherwise})")
            }
            Expr::Channel(query, channel) => call(query_name(*query), channel),
            Expr::Poll { channel, fields, random } => self.poll(channel, fields, *random),
            Expr::Pid => "_pid".into(),
            Expr::ProcessCount => "_nr_pr".into(),
            Expr::Last => "_last".into(),
            Expr::Timeout => "timeout".into(),
            Expr::NonProgress => "np_".into(),
            Expr::Enabled(pid) => call("enabled", pid),
            Expr::PcValue(pid) => call("pc_value", pid),
            Expr::Priority(pid) => call("get_priority", pid),
            Expr::At { proctype, pid, locations } => {
                let all = &self.0.proctypes[*proctype].locations;
                let line = locations.first().map(|&at| self.0.sites[all[at].site].line);
                let place = line.map_or("nowhere".into(), |line| format!("line {line}"));
                format!("{}@({place})", self.process(*proctype, pid.as_deref()))
            }
            Expr::Remote { proctype, pid, place } => {
                format!("{}:{}", self.process(*proctype, pid.as_deref()), self.place(place))
            }
            Expr::Accepting => "(at an accept label)".into(),
        }
    }

    fn unary(&self, op: UnaryOp, inner: &Expr) -> String {
        let sign = match op {
            UnaryOp::Negate => '-',
            UnaryOp::Not => '!',
            UnaryOp::Complement => '~',
        };
        match inner {
            Expr::Binary(..) | Expr::Unary(..) => format!("{sign}({})", self.text(inner)),
            _ => format!("{sign}{}", self.text(inner)),
        }
    }

    /// The text of an operand of `outer`. Brackets are left out only where nobody would doubt the
    /// grouping.
    fn operand(&self, expr: &Expr, outer: BinaryOp) -> String {
        let is_logical = |op| matches!(op, BinaryOp::And | BinaryOp::Or);
        match *expr {
            Expr::Binary(inner, ..)
                if !is_logical(outer) || is_logical(inner) && inner != outer =>
            {
                format!("({})", self.text(expr))
            }
            _ => self.text(expr),
        }
    }

    /// The name of `constant`, if `variable` is an `mtype` variable and has a value of that number.
    fn mtype_name(&self, variable: &Expr, constant: &Expr) -> Option<String> {
        let (Expr::Load(place) | Expr::Remote { place, .. }) = variable else { return None };
        let Scalar::Mtype(family) = self.0.variables[place.variable].scalar else { return None };
        let index = usize::try_from(constant.constant()?).ok()?.checked_sub(1)?;
        self.0.mtypes.get(family)?.get(index).cloned()
    }

    /// The text of a variable. Its indices go into the `[]` of its name, as in `a[].b[]`.
    fn place(&self, place: &Place) -> String {
        let mut indices = place.indices.iter().map(|index| format!("[{}]", self.text(index)));
        let parts = self.0.variables[place.variable].name.split("[]");
        parts.map(|part| part.to_owned() + &indices.next().unwrap_or_default()).collect()
    }

    fn poll(&self, channel: &Expr, fields: &[Field], random: bool) -> String {
        let field = |field: &Field| match field {
            Field::Match(value) => self.text(value),
            Field::Store(_) | Field::Ignore => "_".into(),
        };
        let fields: Vec<_> = fields.iter().map(field).collect();
        format!("{}{}[{}]", self.text(channel), if random { "??" } else { "?" }, fields.join(","))
    }

    fn process(&self, proctype: ProctypeId, pid: Option<&Expr>) -> String {
        let pid = pid.map(|pid| format!("[{}]", self.text(pid))).unwrap_or_default();
        format!("{}{pid}", self.0.proctypes[proctype].name)
    }
}

fn query_name(query: ChannelQuery) -> &'static str {
    match query {
        ChannelQuery::Len => "len",
        ChannelQuery::Empty => "empty",
        ChannelQuery::NotEmpty => "nempty",
        ChannelQuery::Full => "full",
        ChannelQuery::NotFull => "nfull",
    }
}

fn sign(op: BinaryOp) -> &'static str {
    match op {
        BinaryOp::Add => "+",
        BinaryOp::Sub => "-",
        BinaryOp::Mul => "*",
        BinaryOp::Div => "/",
        BinaryOp::Rem => "%",
        BinaryOp::BitAnd => "&",
        BinaryOp::BitOr => "|",
        BinaryOp::BitXor => "^",
        BinaryOp::Shl => "<<",
        BinaryOp::Shr => ">>",
        BinaryOp::Eq => "==",
        BinaryOp::Ne => "!=",
        BinaryOp::Lt => "<",
        BinaryOp::Le => "<=",
        BinaryOp::Gt => ">",
        BinaryOp::Ge => ">=",
        BinaryOp::And => "&&",
        BinaryOp::Or => "||",
    }
}
