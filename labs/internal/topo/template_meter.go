package topo

import (
	"cmp"
	"strings"
	"text/template"
	syntax "text/template/parse"
	"time"
)

// The limits of one run of a template.
const (
	maxSteps = 2_000_000
	// maxValueBytes bounds one value, and maxMadeBytes all that functions make.
	maxValueBytes = 1 << 20
	maxMadeBytes  = 64 << 20
	// maxRunTime ends a run of few but slow steps, such as sorts of a large map.
	maxRunTime = 10 * time.Second
)

// limitError says which limit a template ran into.
type limitError string

func (e limitError) Error() string { return "the template was stopped: " + string(e) }

const (
	errSteps   limitError = "it runs too long"
	errNesting limitError = "it nests or calls itself too deeply"
	errMemory  limitError = "it makes too much data"
	errOutput  limitError = "its output is larger than the limit of 4 MiB"
)

// meter bounds the time and memory of a template. text/template cannot be
// interrupted, so the meter puts calls to itself into the parsed template, and
// stands in for every function that can make a value grow.
type meter struct {
	steps, depth, made int
	deadline           time.Time
	output             strings.Builder
}

func newMeter() *meter { return &meter{deadline: time.Now().Add(maxRunTime)} }

func (m *meter) Write(p []byte) (int, error) {
	if m.output.Len()+len(p) > maxLabBytes {
		return 0, errOutput
	}
	return m.output.Write(p)
}

// step accounts for work, and for entering or leaving a template.
func (m *meter) step(steps, depth int) (string, error) {
	m.steps, m.depth = m.steps+steps, m.depth+depth
	switch {
	case m.depth > maxDepth:
		return "", errNesting
	case m.steps > maxSteps || time.Now().After(m.deadline):
		return "", errSteps
	}
	return "", nil
}

// reserve accounts for a value before it is made.
func (m *meter) reserve(bytes int) error {
	if m.made += bytes; bytes > maxValueBytes || m.made > maxMadeBytes {
		return errMemory
	}
	return nil
}

// watch makes every block of the templates call step. The function is added
// after parsing, so a template cannot call it itself.
func (m *meter) watch(root *template.Template) error {
	root.Funcs(template.FuncMap{"step": m.step})
	for _, t := range root.Templates() {
		if t.Tree == nil {
			continue
		}
		if err := watchNode(t.Root, 0); err != nil {
			return err
		}
		t.Root.Nodes = append(append([]syntax.Node{stepCall(0, 1)}, t.Root.Nodes...), stepCall(0, -1))
	}
	return nil
}

func watchNode(node syntax.Node, depth int) error {
	if depth > maxDepth {
		return errNesting
	}
	var inner []syntax.Node
	branch := func(b *syntax.BranchNode) []syntax.Node {
		return []syntax.Node{b.Pipe, b.List, cmp.Or(b.ElseList, &syntax.ListNode{})}
	}
	switch n := node.(type) {
	case *syntax.ListNode:
		inner = n.Nodes
		n.Nodes = append([]syntax.Node{stepCall(2+len(inner), 0)}, inner...)
	case *syntax.IfNode:
		inner = branch(&n.BranchNode)
	case *syntax.RangeNode:
		inner = branch(&n.BranchNode)
	case *syntax.WithNode:
		inner = branch(&n.BranchNode)
	case *syntax.ActionNode:
		inner = []syntax.Node{n.Pipe}
	case *syntax.TemplateNode:
		inner = []syntax.Node{cmp.Or(n.Pipe, &syntax.PipeNode{})}
	case *syntax.ChainNode:
		inner = []syntax.Node{n.Node}
	case *syntax.PipeNode:
		for _, command := range n.Cmds {
			inner = append(inner, command.Args...)
		}
	}
	for _, child := range inner {
		if err := watchNode(child, depth+1); err != nil {
			return err
		}
	}
	return nil
}

// stepCall is the action {{step steps depth}}, which prints nothing.
func stepCall(steps, depth int) syntax.Node {
	number := func(n int) syntax.Node {
		return &syntax.NumberNode{NodeType: syntax.NodeNumber, IsInt: true, Int64: int64(n)}
	}
	call := &syntax.CommandNode{
		NodeType: syntax.NodeCommand,
		Args:     []syntax.Node{syntax.NewIdentifier("step"), number(steps), number(depth)},
	}
	return &syntax.ActionNode{
		NodeType: syntax.NodeAction,
		Pipe:     &syntax.PipeNode{NodeType: syntax.NodePipe, Cmds: []*syntax.CommandNode{call}},
	}
}

// measure estimates the size of a value as text, counting a shared part each
// time that it occurs. It gives up past maxValueBytes.
func (m *meter) measure(value any) (size int, err error) {
	var walk func(any, int)
	walk = func(value any, depth int) {
		if size += 8; depth > maxDepth {
			size += maxValueBytes
		}
		if size > maxValueBytes {
			return
		}
		m.steps++
		switch v := value.(type) {
		case string:
			size += len(v)
		case []any:
			for _, item := range v {
				walk(item, depth+1)
			}
		case map[string]any:
			for key, item := range v {
				size += len(key)
				walk(item, depth+1)
			}
		}
	}
	if walk(value, 0); size > maxValueBytes {
		return 0, errMemory
	}
	_, err = m.step(0, 0)
	return size, err
}
