package topo

import (
	"fmt"
	"slices"
	"strings"
)

const (
	maxExamples     = 16
	maxExampleBytes = 80
)

// warnings gathers what could not apply, as one line for each kind with its
// first few cases, so that an untidy file of any size gives a short list.
type warnings struct {
	kinds []*warning
}

type warning struct {
	text     string
	examples []string
	more     int
}

// add records a kind of warning, and the case of it if there is one.
func (w *warnings) add(text string, examples ...string) {
	i := slices.IndexFunc(w.kinds, func(k *warning) bool { return k.text == text })
	if i < 0 {
		i = len(w.kinds)
		w.kinds = append(w.kinds, &warning{text: text})
	}
	kind := w.kinds[i]
	for _, example := range examples {
		switch example = brief(example); {
		case slices.Contains(kind.examples, example):
		case len(kind.examples) < maxExamples:
			kind.examples = append(kind.examples, example)
		default:
			kind.more++
		}
	}
}

func (w *warnings) lines() []string {
	var lines []string
	for _, kind := range w.kinds {
		line := kind.text
		if len(kind.examples) > 0 {
			line += ": " + strings.Join(kind.examples, ", ")
		}
		if kind.more > 0 {
			line += fmt.Sprintf(" and %d more", kind.more)
		}
		lines = append(lines, line)
	}
	return lines
}

// brief makes a piece of a file fit for a message.
func brief(text string) string {
	if short := clip(text, maxExampleBytes); short != text {
		return tidy(short) + "…"
	}
	return tidy(text)
}
