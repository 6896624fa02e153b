package topo

import (
	"errors"
	"fmt"
	"path/filepath"
	"strings"
	"text/template"

	"keiro/internal/yamltree"
)

// maxActions bounds the {{ }} in a lab's templates, and with them the recursion
// of the template parser.
const maxActions = 20_000

// render runs a containerlab file as a Go template. Like containerlab, it takes
// more templates from clab_templates, and data from the lab's _vars files.
func render(f *folder, text string) (string, error) {
	if !strings.Contains(text, "{{") {
		return text, nil
	}
	m := newMeter()
	root := template.New(f.lab).Funcs(m.functions())
	actions, size := 0, 0
	add := func(t *template.Template, text string) error {
		if actions, size = actions+strings.Count(text, "{{"), size+len(text); actions > maxActions || size > maxSideBytes {
			return fmt.Errorf("the templates are past the limit of %d actions or %d MiB", maxActions, maxSideBytes>>20)
		}
		_, err := t.Parse(text)
		return err
	}
	if err := add(root, text); err != nil {
		return "", err
	}
	for _, name := range f.list("clab_templates", "", ".gotmpl") {
		text, err := f.read(name)
		if err != nil {
			return "", err
		}
		if err := add(root.New(filepath.Base(name)), text); err != nil {
			return "", err
		}
	}
	stem := strings.TrimSuffix(f.lab, filepath.Ext(f.lab)) + "_vars."
	vars, err := readVars(f, stem)
	if err != nil {
		return "", err
	}
	if err := m.watch(root); err != nil {
		return "", err
	}
	err = root.Execute(m, vars)
	if limit := limitError(""); errors.As(err, &limit) {
		return "", limit
	}
	if strings.Contains(m.output.String(), "<no value>") {
		f.warnings.add("the template uses a variable that has no value; set it in " + brief(stem) + "yml")
	}
	if err != nil && len(vars) == 0 {
		err = fmt.Errorf("%w (variables come from %syml, and it gave none)", err, stem)
	}
	return m.output.String(), err
}

// readVars merges the files whose names start with stem. Later ones win.
func readVars(f *folder, stem string) (map[string]any, error) {
	vars := map[string]any{}
	for _, name := range f.list(".", stem, ".yml", ".yaml", ".json") {
		text, err := f.read(name)
		if err != nil {
			return nil, err
		}
		t, err := yamltree.Parse(text, yamltree.Limits{Bytes: maxLabBytes, Depth: maxDepth})
		if err == nil {
			err = t.Expect(yamltree.Mapping, "the file")
		}
		if at, found := placeOf(err); found {
			return nil, fmt.Errorf("%s:%d: %w", name, at.line, at.error)
		} else if err != nil {
			return nil, fmt.Errorf("%s: %w", name, err)
		}
		more, _ := t.Plain().(map[string]any)
		mergeVars(vars, more)
	}
	return vars, nil
}

func mergeVars(into, from map[string]any) {
	for key, value := range from {
		old, wasMap := into[key].(map[string]any)
		if inner, isMap := value.(map[string]any); wasMap && isMap {
			mergeVars(old, inner)
		} else {
			into[key] = value
		}
	}
}
