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
	fuzzReader(f, readAnyTable, ".csv", ".edges")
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

// fuzzFormat begins with the format's samples.
func fuzzFormat(f *testing.F, name string) {
	for _, c := range otherFiles {
		if c.format == name {
			f.Add(c.text)
		}
	}
	read, err := readerNamed(name)
	if name == "" {
		read = readAnyTable
	} else if err != nil {
		f.Fatal(err)
	}
	fuzzReader(f, read)
}

func FuzzDOT(f *testing.F)        { fuzzFormat(f, "dot") }
func FuzzGEXF(f *testing.F)       { fuzzFormat(f, "gexf") }
func FuzzSNDlib(f *testing.F)     { fuzzFormat(f, "sndlib") }
func FuzzREPETITA(f *testing.F)   { fuzzFormat(f, "repetita") }
func FuzzCAIDA(f *testing.F)      { fuzzFormat(f, "caida") }
func FuzzRocketfuel(f *testing.F) { fuzzFormat(f, "rocketfuel") }
func FuzzKathara(f *testing.F)    { fuzzFormat(f, "kathara") }
func FuzzAdjacency(f *testing.F)  { fuzzFormat(f, "adjlist") }
func FuzzMatrix(f *testing.F)     { fuzzFormat(f, "matrix") }
func FuzzTable(f *testing.F)      { fuzzFormat(f, "") }

// FuzzAnyFile goes through unpacking and detection too.
func FuzzAnyFile(f *testing.F) {
	for _, c := range otherFiles {
		f.Add([]byte(c.text))
	}
	f.Add([]byte(zipped(f, "a b\n")))
	path := write(f, "fuzz", "")
	f.Fuzz(func(t *testing.T, data []byte) {
		if top, err := (Options{}).parse(path, data); err == nil {
			checkPromises(t, top)
		}
	})
}
