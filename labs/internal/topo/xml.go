package topo

import (
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"strings"

	"keiro/internal/lazy"
)

// xmlWalker reads XML as a stream of elements.
type xmlWalker struct {
	xml   *xml.Decoder
	depth int
}

var xmlDeclaration = lazy.Regexp(`^\s*<\?xml\s[^>]*>`)

func newXMLWalker(text string) *xmlWalker {
	// The text is decoded already, so the declaration has nothing left to say.
	declaration := xmlDeclaration().FindString(text)
	text = strings.Repeat("\n", strings.Count(declaration, "\n")) + text[len(declaration):]
	w := &xmlWalker{xml: xml.NewDecoder(strings.NewReader(text))}
	w.xml.Entity = xml.HTMLEntity
	return w
}

// document visits the root element.
func (w *xmlWalker) document(visit func(xml.StartElement) error) error {
	_, err := w.children(visit)
	if syntax := new(xml.SyntaxError); errors.As(err, &syntax) {
		return lineError{fmt.Errorf("not valid XML: %s", brief(syntax.Msg)), syntax.Line}
	}
	return err
}

// children visits the elements inside the current one, each of which visit must
// read to its end, and returns the text between them.
func (w *xmlWalker) children(visit func(xml.StartElement) error) (string, error) {
	if w.depth++; w.depth > maxDepth {
		return "", errTooDeep
	}
	var text []byte
	for {
		token, err := w.xml.Token()
		if errors.Is(err, io.EOF) {
			return "", nil
		} else if err != nil {
			return "", err
		}
		switch token := token.(type) {
		case xml.CharData:
			text = append(text, token...)
		case xml.StartElement:
			line, _ := w.xml.InputPos()
			if err := visit(token); err != nil {
				return "", atLine(line, err)
			}
		case xml.EndElement:
			w.depth--
			return string(text), nil
		}
	}
}

func (w *xmlWalker) skip(xml.StartElement) error {
	_, err := w.children(w.skip)
	return err
}

func attribute(e xml.StartElement, name string) string {
	for _, a := range e.Attr {
		if a.Name.Local == name {
			return a.Value
		}
	}
	return ""
}

func attributesOf(e xml.StartElement) record {
	r := record{}
	for _, a := range e.Attr {
		r.set(a.Name.Local, a.Value)
	}
	return r
}

// leaves reads to the end of the current element, and puts the text of each
// element in it into values, by a path such as "coordinates/x".
func (w *xmlWalker) leaves(path string, values map[string]string) error {
	text, err := w.children(func(e xml.StartElement) error {
		return w.leaves(clip(strings.TrimPrefix(path+"/"+e.Name.Local, "/"), maxNameBytes), values)
	})
	values[path] = strings.TrimSpace(text)
	return err
}
