package topo

import (
	"path/filepath"
	"testing"
)

// fuzzReader expects an error, or a topology that keeps its promises.
func fuzzReader(f *testing.F, read reader, extensions ...string) {
	for _, extension := range extensions {
		f.Add(sample(f, "tri"+extension))
		for _, c := range graphFiles {
			if filepath.Ext(c.name) == extension {
				f.Add(c.text)
			}
		}
	}
	path := write(f, "fuzz", "")
	f.Fuzz(func(t *testing.T, data string) {
		d := newDraft(path)
		if text, err := decode([]byte(data), &d.warnings); err != nil || read(d, text) != nil {
			return
		}
		if top, err := d.finish(); err == nil {
			checkPromises(t, top)
		}
	})
}

func FuzzGraphML(f *testing.F) { fuzzReader(f, readGraphML, ".graphml") }
func FuzzGML(f *testing.F)     { fuzzReader(f, readGML, ".gml") }
func FuzzJSON(f *testing.F)    { fuzzReader(f, readJSON, ".json", ".netjson") }

func FuzzEdgeList(f *testing.F) {
	for _, c := range edgeLists {
		f.Add(c.text)
	}
	fuzzReader(f, readEdgeList, ".csv", ".edges")
}

func FuzzContainerlab(f *testing.F) {
	for _, text := range []string{bridgedLab, inheritingLab, templatedLab, "topology: {nodes: {${A:=a}: , $B: }}"} {
		f.Add(text)
	}
	for text := range templates {
		f.Add(text)
	}
	fuzzReader(f, readContainerlab, ".clab.yml")
}
