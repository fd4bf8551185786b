//! Finds the [observers](super::observers) among the effects of specialised code.

#![deny(clippy::wildcard_enum_match_arm)]

use super::observers::{Observer, Observers};
use super::{Code, InstanceId};
use crate::ir::effects::{Builtin, Effect};

/// The observers in specialised code. Those that decide the layout, and the claims that count
/// steps, are found before there is any.
///
/// Unless `channels_escape`, a process's channels are known only to itself and its descendants.
pub(super) fn observers_in(code: &Code, channels_escape: bool) -> Observers {
    let mut found = Observers::default();
    for (id, instance) in code.instances.iter().enumerate() {
        code.effects_of(instance, |effect, site| {
            let observer = observer_of(code, id, effect);
            let is_ruled_out = observer == Some(Observer::MortalChannel) && !channels_escape;
            if let Some(observer) = observer
                && !is_ruled_out
            {
                found.add(observer, Some(site));
            }
        });
        if instance.can_end && instance.has_fallible_clause(code) {
            found.add(Observer::FallibleClause, Some(instance.site));
        }
    }
    found
}

/// The observer that an effect of the instance `id` amounts to, if it is one.
fn observer_of(code: &Code, id: InstanceId, effect: Effect) -> Option<Observer> {
    match effect {
        Effect::Observe(builtin) => match builtin {
            Builtin::Enabled => Some(Observer::Enabled),
            Builtin::PcValue => Some(Observer::PcValue),
            Builtin::Priority => Some(Observer::GetPriority),
            Builtin::ProcessCount => Some(Observer::ProcessCount),
            Builtin::Timeout => Some(Observer::Timeout),
            Builtin::Last => Some(Observer::Last),
            // A process keeps its pid for life. Who gets which is a matter of `PidReuse`.
            Builtin::Pid => None,
            // Specialised code has remote references in their place.
            Builtin::ProgressLabels | Builtin::AcceptLabels => Some(Observer::RemoteEnd),
        },
        Effect::Locate(process, locations) => {
            let watched = &code.instances[code.referred(process)?];
            let sees_end = locations.is_empty() || locations.contains(&watched.end);
            (watched.can_end && sees_end).then_some(Observer::RemoteEnd)
        }
        Effect::ReadRemote(process, _) => {
            code.instances[code.referred(process)?].can_end.then_some(Observer::RemoteEnd)
        }
        Effect::Inspect(..) | Effect::Transfer(_) => {
            let channels = code.channels_named(effect.channel()?);
            let mut owners = channels.into_iter().filter_map(|index| code.channels[index].owner);
            owners.any(|owner| may_outlive(code, id, owner)).then_some(Observer::MortalChannel)
        }
        Effect::SetPriority => Some(Observer::Priorities),
        Effect::Read(_)
        | Effect::Write(_)
        | Effect::Start(_)
        | Effect::Assert
        | Effect::Fail(_) => None,
    }
}

/// Whether the instance `user` can still be evaluated after a process of `owner` has been removed.
/// A process outlives all that are younger, and the monitor outlives all.
fn may_outlive(code: &Code, user: InstanceId, owner: InstanceId) -> bool {
    let is_older = code.instances[user].slot < code.instances[owner].slot;
    code.instances[owner].can_end && (is_older || user == code.monitor.instance)
}
