//! Declaring cases and their contenders.

use std::fmt;

use crate::{Metric, Record, Role, Run, Sample, Terms};

/// The cases of one benchmark target.
#[derive(Debug, Default)]
pub struct Suite {
    pub(crate) cases: Vec<Case>,
}

impl Suite {
    /// Adds a case, named `construct/workload/parameter`.
    ///
    /// # Panics
    ///
    /// If the name is taken.
    #[track_caller]
    pub fn case(&mut self, name: impl Into<String>) -> &mut Case {
        let name = name.into();
        let taken = self.cases.iter().any(|case| case.name == name);
        assert!(!taken, "two cases are named {name}");
        self.cases.push_mut(Case {
            name,
            terms: Terms {
                metric: Metric::Time,
                target: None,
                rivals: Vec::new(),
                ceiling: None,
                is_internal: false,
            },
            obstacle: None,
            length: 1.0,
            pinned: false,
            once: false,
            contenders: Vec::new(),
        })
    }
}

/// One workload, and the contenders that run it.
#[derive(Debug)]
pub struct Case {
    pub(crate) name: String,
    pub(crate) terms: Terms,
    /// Why the case cannot run in this build, if so.
    pub(crate) obstacle: Option<&'static str>,
    pub(crate) length: f64,
    pub(crate) pinned: bool,
    pub(crate) once: bool,
    pub(crate) contenders: Vec<Contender>,
}

impl Case {
    /// Sets the highest ratio of ours to the best peer that meets the target.
    pub fn target(&mut self, ratio: f64) -> &mut Self {
        self.terms.target = Some(ratio);
        self
    }

    /// Adds a target for the ratio of ours to one named contender.
    pub fn target_against(&mut self, contender: &str, ratio: f64) -> &mut Self {
        self.terms.rivals.push((contender.to_owned(), ratio));
        self
    }

    /// Adds a target for our figure itself, in nanoseconds or bytes.
    pub fn at_most(&mut self, figure: f64) -> &mut Self {
        self.terms.ceiling = Some(figure);
        self
    }

    /// Judges by `metric` instead of time per operation.
    pub fn metric(&mut self, metric: Metric) -> &mut Self {
        self.terms.metric = metric;
        self
    }

    /// Says that the peer is one of our own types, or ours under another load. The target is
    /// judged, but the ratio is neither a win nor a loss, and stays out of the construct's mean.
    pub fn internal(&mut self) -> &mut Self {
        self.terms.is_internal = true;
        self
    }

    /// Unless `is_present`, reports the case as not run, for `reason`.
    pub fn needs(&mut self, is_present: bool, reason: &'static str) -> &mut Self {
        self.obstacle = self.obstacle.or((!is_present).then_some(reason));
        self
    }

    /// Multiplies the length of each sample, for rare events such as the worst wait.
    pub fn longer(&mut self, factor: f64) -> &mut Self {
        self.length = factor;
        self
    }

    /// Pins the case's process to one CPU before any contender runs. Where the system has no
    /// such call, the case is reported as not run.
    pub fn pinned(&mut self) -> &mut Self {
        self.pinned = true;
        self
    }

    /// Takes one sample and no warm-up, for a figure that does not vary, such as memory.
    pub fn once(&mut self) -> &mut Self {
        self.once = true;
        self
    }

    /// Adds our contender. A case has exactly one.
    pub fn ours(&mut self, sample: impl FnMut(&mut Run) -> Sample + 'static) -> &mut Self {
        self.add("ours", Role::Ours, Box::new(sample))
    }

    /// Adds a contender that ours is judged against.
    pub fn peer(
        &mut self,
        name: &str,
        sample: impl FnMut(&mut Run) -> Sample + 'static,
    ) -> &mut Self {
        self.add(name, Role::Peer, Box::new(sample))
    }

    /// Adds a contender that is shown, but takes no part in the ratio.
    pub fn reference(
        &mut self,
        name: &str,
        sample: impl FnMut(&mut Run) -> Sample + 'static,
    ) -> &mut Self {
        self.add(name, Role::Reference, Box::new(sample))
    }

    fn add(&mut self, name: &str, role: Role, sample: Sampler) -> &mut Self {
        let taken = self.contenders.iter().any(|other| other.name == name);
        assert!(!taken, "{} has two contenders named {name}", self.name);
        let name = name.to_owned();
        let place = match role {
            Role::Ours => 0,
            Role::Peer | Role::Reference => self.contenders.len(),
        };
        self.contenders
            .insert(place, Contender { name, role, sample });
        self
    }

    pub(crate) fn blank_record(&self) -> Record {
        Record {
            name: self.name.clone(),
            terms: self.terms.clone(),
            not_run: None,
            contenders: Vec::new(),
            control: Vec::new(),
        }
    }

    /// Panics if a target could never be judged.
    pub(crate) fn validate(&self) {
        let name = &self.name;
        let has = |role| self.contenders.iter().any(|c| c.role == role);
        assert!(has(Role::Ours), "{name} lacks our contender");
        assert!(
            self.terms.target.is_none() || has(Role::Peer),
            "{name} has a target but no peer"
        );
        for (rival, _) in &self.terms.rivals {
            let known = self.contenders.iter().any(|c| c.name == *rival);
            assert!(known, "{name} has no contender named {rival}");
        }
    }
}

type Sampler = Box<dyn FnMut(&mut Run) -> Sample>;

pub(crate) struct Contender {
    pub(crate) name: String,
    pub(crate) role: Role,
    pub(crate) sample: Sampler,
}

impl fmt::Debug for Contender {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} ({:?})", self.name, self.role)
    }
}
