package circuit

import (
	"bytes"
	"encoding/json"
	"fmt"
	"slices"
	"strings"

	"keiro/internal/mistake"
	"keiro/proto"
)

// request is the argument of every command. "del" and "test" need only the id.
type request struct {
	Route
	// Replace lets "add" change a definition that a command made.
	Replace bool `json:"replace"`
}

// outcome is the answer to "add" and "del".
type outcome struct {
	ID uint32 `json:"id"`
	// Result is "added", "replaced", "unchanged" or "deleted".
	Result   string   `json:"result"`
	Warnings []string `json:"warnings"`
}

func (o *outcome) Text() string {
	text := fmt.Sprintf("circuit %d %s\n", o.ID, o.Result)
	for _, warning := range o.Warnings {
		text += "note: " + warning + "\n"
	}
	return text
}

func (n *node) command(now proto.Time, c proto.Command, out *proto.Effects) {
	var req request
	decoder := json.NewDecoder(bytes.NewReader(c.Args))
	decoder.DisallowUnknownFields()
	var o *outcome
	switch err := decoder.Decode(&req); {
	case err != nil:
		out.Reply(c.ID, nil, fmt.Errorf("the arguments of circuit %s: %w", c.Verb, err))
	case c.Verb == "test":
		n.startTest(now, c.ID, req.ID, out)
	case c.Verb != "add" && c.Verb != "del":
		out.Reply(c.ID, nil, fmt.Errorf("circuit has no command %q%s", c.Verb, mistake.Suggest(c.Verb, []string{"add", "del", "test"})))
	case n.Unreadable != "":
		out.Reply(c.ID, nil, fmt.Errorf("nothing was changed: %s", n.Unreadable))
	default:
		if c.Verb == "add" {
			o, err = n.add(req)
		} else {
			o, err = n.del(req.ID)
		}
		if err != nil {
			out.Reply(c.ID, nil, err)
			return
		}
		// An unchanged definition is saved too, in case the last save failed.
		n.save(out)
		out.Notef("circuit %d %s by command", o.ID, o.Result)
		out.Reply(c.ID, o, nil)
	}
}

func (n *node) add(req request) (*outcome, error) {
	r := req.Route
	if err := r.check(); err != nil {
		return nil, err
	}
	if p, found := n.firstOutside(r.Carry); found {
		return nil, fmt.Errorf("%s lies outside this node's \"networks\", so no circuit may carry it", p)
	}
	o := &outcome{ID: r.ID, Result: "added", Warnings: []string{}}
	switch c := n.circuits[r.ID]; {
	case c == nil:
	case c.Configured:
		return nil, fmt.Errorf("circuit %d is defined in the config; change it there and reload, or choose another id", r.ID)
	case c.Route.equal(&r):
		o.Result = "unchanged"
	case !req.Replace:
		return nil, fmt.Errorf("circuit %d is defined already, on %s; add --replace to change it", r.ID, strings.Join(c.Route.Links, " and "))
	default:
		o.Result = "replaced"
	}
	if i, found := n.findAdded(r.ID); found {
		n.Added[i] = r
	} else {
		n.Added = slices.Insert(n.Added, i, r)
	}
	n.define(r, false)

	for _, link := range r.Links {
		if _, fault := n.resolve(link, r.Protect); fault != causeNone {
			o.Warnings = append(o.Warnings, linkFault(fault, link))
		}
	}
	for _, p := range r.Carry {
		if n.announces(p) {
			o.Warnings = append(o.Warnings, fmt.Sprintf("this node announces %s, so that traffic stays here; an end carries the far end's prefixes", p))
		}
	}
	return o, nil
}

func (n *node) del(id uint32) (*outcome, error) {
	c := n.circuits[id]
	i, found := n.findAdded(id)
	switch {
	case c == nil:
		return nil, fmt.Errorf("circuit %d is not defined on this node", id)
	case !found:
		return nil, fmt.Errorf("circuit %d is defined in the config; remove it there and reload", id)
	}
	n.Added = slices.Delete(n.Added, i, i+1)
	o := &outcome{ID: id, Result: "deleted", Warnings: []string{}}
	if c.Configured {
		o.Warnings = append(o.Warnings, "only the definition that was added by command is gone; the config's stays in force")
	} else {
		n.undefine(c)
	}
	return o, nil
}
