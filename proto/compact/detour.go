package compact

import (
	"slices"

	"keiro/proto"
)

// detour stands in for a failed tree link, at one of its ends, for as long as
// the places that relied on it live (5.4).
type detour struct {
	Branch place
	Stage  stage
	// Relay is the recovery link's end on this side. It is empty while the
	// record is being fetched.
	Relay place
	Until proto.Time
}

const maxDetours = 64

func (v *recovery) addDetour(branch place, s stage, relay place) {
	if len(v.Detours) == maxDetours {
		v.Detours = slices.Delete(v.Detours, 0, 1)
	}
	v.Detours = append(v.Detours, detour{Branch: branch, Stage: s, Relay: relay, Until: v.clock.end(grace)})
	v.clock.within(graceTimer, grace)
}

// linkBypass starts the detour as soon as the link fails, while the records still
// name the places that packets carry.
func (v *recovery) linkBypass(nb *neighbor, active bool) {
	if active {
		v.linkDown(nb)
	}
	nb.Bypassed, nb.BypassedAt, v.changed = active, v.clock.now, true
}

// linkDown starts a detour if a tree link has failed.
func (v *recovery) linkDown(nb *neighbor) {
	if v.changed = true; nb.Bypassed {
		return
	}
	if nb.Child != nil {
		v.detourToChild(nb)
	}
	if nb.Port == v.up.Parent {
		v.detourFromParent(nb)
	}
}

// detourFromParent acts on the failure of the link to the parent.
func (v *recovery) detourFromParent(parent *neighbor) {
	if r := v.Kept.Own; r.Branch != "" {
		v.addDetour(r.Branch, outOfBranch, r.Inner)
		v.post.out.Notef("lost the link to parent %s; detouring by %s to %s", parent.Name, r.InnerName, r.OuterName)
	} else if v.places.labelled() {
		v.post.out.Notef("lost the link to parent %s, with no recovery link", parent.Name)
	}
}

// detourToChild acts on the failure of the link to a child, whose record is
// here or with the sibling before it.
func (v *recovery) detourToChild(nb *neighbor) {
	c := nb.Child
	switch {
	case !c.Exit.Exists:
	case c.passing != nil:
		v.addDetour(c.Granted, intoBranch, c.passing.Outer)
	case v.Kept.WardOf == nb.Port:
		v.addDetour(c.Granted, intoBranch, v.Kept.Ward.Outer)
		v.Kept.Ward, v.Kept.WardOf = record{}, proto.Local
	default:
		v.addDetour(c.Granted, intoBranch, "")
		for sibling := range v.links.children {
			if sibling.Child.Keeps == nb.Port {
				v.post.send(sibling.Port, []byte{msgFetch})
			}
		}
	}
}

func (v *recovery) onFetched(r record) {
	for i := range v.Detours {
		if d := &v.Detours[i]; d.Branch == r.Branch && d.Stage == intoBranch && d.Relay == "" {
			d.Relay = r.Outer
		}
	}
}

func (v *recovery) expireDetours() {
	v.Detours = slices.DeleteFunc(v.Detours, func(d detour) bool { return d.Until <= v.clock.now })
	if len(v.Detours) > 0 {
		v.clock.Timers.By(graceTimer, v.Detours[0].Until)
	}
}
