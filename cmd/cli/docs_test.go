package cli

import (
	"io/fs"
	"os"
	"path"
	"regexp"
	"slices"
	"strings"
	"testing"

	"keiro/internal/testenv"
)

var (
	codeBlock    = regexp.MustCompile("(?ms)^ *```.*?^ *```")
	codeSpan     = regexp.MustCompile("`[^`]*`")
	linkTarget   = regexp.MustCompile(`\]\(([^)\s]+)`)
	headingLine  = regexp.MustCompile(`(?m)^#+ (.*)$`)
	notInAnchors = regexp.MustCompile(`[^\pL\pN _-]`)
)

// anchors returns the anchors of a page's headings, as GitHub spells them.
func anchors(page []byte) (all []string) {
	for _, heading := range headingLine.FindAllSubmatch(codeBlock.ReplaceAll(page, nil), -1) {
		words := notInAnchors.ReplaceAllString(strings.ToLower(string(heading[1])), "")
		all = append(all, strings.ReplaceAll(words, " ", "-"))
	}
	return all
}

func TestLinksInTheDocsResolve(t *testing.T) {
	tree, links := os.DirFS(testenv.Module(t)), 0
	top, _ := fs.Glob(tree, "*.md")
	manual, _ := fs.Glob(tree, "docs/*.md")
	for _, name := range slices.Concat(top, manual) {
		page, err := fs.ReadFile(tree, name)
		if err != nil {
			t.Fatal(err)
		}
		prose := codeSpan.ReplaceAll(codeBlock.ReplaceAll(page, nil), nil)
		for _, match := range linkTarget.FindAllSubmatch(prose, -1) {
			link := string(match[1])
			if strings.Contains(link, "://") {
				continue
			}
			links++
			file, anchor, _ := strings.Cut(link, "#")
			target := name
			if file != "" {
				target = path.Join(path.Dir(name), file)
			}
			if _, err := fs.Stat(tree, target); err != nil {
				t.Errorf("%s links to %s: %v", name, link, err)
			} else if text, _ := fs.ReadFile(tree, target); anchor != "" && !slices.Contains(anchors(text), anchor) {
				t.Errorf("%s links to %s, but that page's anchors are %v", name, link, anchors(text))
			}
		}
	}
	if links < 50 {
		t.Fatalf("found only %d links", links)
	}
}
