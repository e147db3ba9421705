//! The carrier's sites, customers and circuits.

use super::calendar::{QUARTER, QUARTER_BEFORE, Span, at};
use crate::dice::Dice;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Site {
    pub name: &'static str,
    pub region: &'static str,
    /// Kilometres east and north of Frankfurt.
    place: (f64, f64),
}

const fn site(name: &'static str, region: &'static str, east: f64, north: f64) -> Site {
    Site { name, region, place: (east, north) }
}

const FRANKFURT: Site = site("frankfurt", "Central", 0.0, 0.0);
const BERLIN: Site = site("berlin", "East", 330.0, 268.0);
const HAMBURG: Site = site("hamburg", "North", 90.0, 382.0);
/// At the end of a spur with no second route.
pub(super) const ROSTOCK: Site = site("rostock", "North", 235.0, 442.0);
pub(super) const COLOGNE: Site = site("cologne", "West", -122.0, 92.0);
pub(super) const LEIPZIG: Site = site("leipzig", "East", 260.0, 137.0);
pub(super) const MUNICH: Site = site("munich", "South", 212.0, -220.0);
const STUTTGART: Site = site("stuttgart", "South", 36.0, -148.0);
const AMSTERDAM: Site = site("amsterdam", "Abroad", -262.0, 251.0);
const PRAGUE: Site = site("prague", "Abroad", 410.0, -4.0);
const ZURICH: Site = site("zurich", "Abroad", -10.0, -304.0);

/// Which system watches a VC.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Watch {
    /// STATUS messages and port alarms.
    Status,
    /// Those, and frame counts in each direction.
    Frames,
    /// The call records of an SVC.
    Calls,
    Counters,
    Probes,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Symptom {
    /// The port at this end of the VC, 0 or 1, is down. The VC itself sends no message.
    Port(usize),
    /// The VC is inactive, and nothing gets through.
    Dead,
    /// It stays active, and loses too many frames one way.
    Congestion,
    /// It stays active, and delivers too many frames with errors.
    Errors,
    /// Calls cannot be set up.
    Setup,
    /// No monitor notices. Only the customer's ticket tells.
    Silent,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Fault {
    pub span: Span,
    pub symptom: Symptom,
    /// What the ticket says, if one was raised.
    pub cause: Option<&'static str>,
}

pub(super) struct Vc {
    pub id: String,
    pub customer: &'static str,
    pub portion: &'static str,
    pub watch: Watch,
    pub ends: [Site; 2],
    pub ports: [String; 2],
    pub cir_bps: u64,
    pub users: u64,
    /// Whether it is in service only in business hours.
    pub business: bool,
    pub service: Span,
    /// No two overlap.
    pub faults: Vec<Fault>,
}

impl Vc {
    pub fn fault_at(&self, at: i64) -> Option<&Fault> {
        self.faults.iter().find(|fault| fault.span.holds(at))
    }

    pub fn has_status(&self) -> bool {
        matches!(self.watch, Watch::Status | Watch::Frames)
    }

    /// The hospital that it is one of two circuits to, if any. Both of Rostock's run along the same spur.
    pub fn site(&self) -> &'static str {
        match self.id.as_str() {
            "HOSP-001" | "HOSP-004" => "Leipzig General",
            "HOSP-002" | "HOSP-005" => "Rostock Clinic",
            "HOSP-003" | "HOSP-006" => "Hamburg Harbour",
            "HOSP-008" | "HOSP-009" => "Schwerin County",
            "HOSP-007" | "HOSP-012" => "Magdeburg City",
            _ => "",
        }
    }

    pub fn monthly_fee(&self) -> u64 {
        180 + 45 * self.cir_bps / 64_000
    }

    /// Fibre follows roads and railways, so it is longer than the straight line.
    pub fn length_km(&self) -> u64 {
        let [a, z] = self.ends.map(|site| site.place);
        (1.3 * ((a.0 - z.0).powi(2) + (a.1 - z.1).powi(2)).sqrt()) as u64
    }
}

/// Circuits that one customer ordered together, from its hub to each of the branches in turn.
struct Order {
    customer: &'static str,
    code: &'static str,
    portion: &'static str,
    watch: Watch,
    count: usize,
    hub: Site,
    branches: &'static [Site],
}

const EVERYWHERE: &[Site] =
    &[FRANKFURT, BERLIN, HAMBURG, ROSTOCK, COLOGNE, LEIPZIG, MUNICH, STUTTGART];
const BANK: &str = "Coastal Savings Bank";
pub(super) const FREIGHT: &str = "Inland Freight";
const ARCHIVES: &str = "State Archives";

#[rustfmt::skip]
const ORDERS: [Order; 10] = [
    Order { customer: BANK, code: "BANK", portion: "national", watch: Watch::Status, count: 26, hub: HAMBURG, branches: EVERYWHERE },
    Order { customer: BANK, code: "BANK-DC", portion: "national", watch: Watch::Frames, count: 3, hub: HAMBURG, branches: &[MUNICH, FRANKFURT, ROSTOCK] },
    Order { customer: "Regional Hospitals", code: "HOSP", portion: "national", watch: Watch::Status, count: 15, hub: BERLIN, branches: &[LEIPZIG, ROSTOCK, HAMBURG] },
    Order { customer: "Grün & Weiß Markets", code: "MRKT", portion: "national", watch: Watch::Status, count: 28, hub: COLOGNE, branches: EVERYWHERE },
    Order { customer: ARCHIVES, code: "ARCH", portion: "national", watch: Watch::Status, count: 10, hub: BERLIN, branches: EVERYWHERE },
    Order { customer: ARCHIVES, code: "ARCH-SVC", portion: "national", watch: Watch::Calls, count: 4, hub: BERLIN, branches: &[MUNICH, STUTTGART] },
    Order { customer: FREIGHT, code: "FRGT", portion: "transit", watch: Watch::Status, count: 24, hub: FRANKFURT, branches: &[AMSTERDAM, PRAGUE, ZURICH] },
    Order { customer: "Partner carriers", code: "PEER", portion: "interoperator", watch: Watch::Status, count: 6, hub: FRANKFURT, branches: &[ZURICH, AMSTERDAM] },
    Order { customer: "Partner carriers", code: "PEER-NL", portion: "interoperator", watch: Watch::Counters, count: 2, hub: HAMBURG, branches: &[AMSTERDAM] },
    Order { customer: "Partner carriers", code: "PEER-CZ", portion: "interoperator", watch: Watch::Probes, count: 2, hub: BERLIN, branches: &[PRAGUE] },
];

pub(super) fn vcs() -> Vec<Vc> {
    let mut dice = Dice::new(147);
    let mut vcs = Vec::new();
    for (slot, order) in ORDERS.iter().enumerate() {
        let branches = order.branches.iter().filter(|branch| **branch != order.hub).cycle();
        for (branch, number) in branches.take(order.count).zip(1..) {
            let ends = [order.hub, *branch];
            let rate = match order.watch {
                Watch::Status => dice.pick([1, 2, 2, 4, 4, 8]),
                Watch::Calls => 2,
                _ => 24,
            };
            vcs.push(Vc {
                id: format!("{}-{number:03}", order.code),
                customer: order.customer,
                portion: order.portion,
                watch: order.watch,
                ends,
                // One order's circuits share a port at each site.
                ports: ends.map(|site| format!("{}-pe1:Serial{slot}/0", site.name)),
                cir_bps: rate * 64_000,
                users: rate * dice.between(20, 90) as u64,
                business: order.customer == ARCHIVES,
                service: QUARTER,
                faults: Vec::new(),
            });
        }
    }
    for vc in &mut vcs {
        match vc.id.as_str() {
            "MRKT-028" => vc.service.start = at(8, 17, 0, 0),
            "FRGT-007" => vc.service = Span { start: QUARTER_BEFORE.start, end: at(9, 15, 0, 0) },
            _ if vc.has_status() => vc.service.start = QUARTER_BEFORE.start,
            _ => {}
        }
    }
    vcs
}
