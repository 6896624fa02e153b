package topo

import (
	"fmt"
	"strings"
	"testing"
)

var edgeLists = []struct{ name, text, links, warning string }{
	{"leaves in two parts", "a sw\nb sw\nc sw\nx y\n", "a|sw|10 b|sw|10 c|sw|10 x|y|10", "do not join into one network"},
	{"comments", "# one\n% two\n// three\na b # four\nb c 5 #five\nc d#1\n", "a|b|10 b|c|5 c|d#1|10", ""},
	{"both directions", "a b 1\nb c 2\nb a 1\nc b 2\n", "a|b|1 b|c|2", ""},
	{"parallel", "a b\na b\n", "a|b|10 a|b|10", ""},
	{"parallel in both directions", "a b 1\na b 2\nb a 2\nb a 1\n", "a|b|1 a|b|2", ""},
	{"cost in one direction", "a b\nb a 3\n", "a|b|3", ""},
	{"unequal directions", "a b 1\nb a 7\n", "a|b|7", "different cost in each direction"},
	{"self loop", "a a\na b\n", "a|b|10", "to itself were left out: a"},
	{"fractions", "a b 0.4\nb c 0.45\na c 1.1\n", "a|b|40 b|c|45 a|c|110", "multiplied by 100,"},
	{"endless fractions", "a b 0.3333333333333\nb c 1\n", "a|b|3333333 b|c|10000000", "multiplied"},
	{"huge costs", "a b 1e9\nb c 4e10\n", "a|b|100000 b|c|4000000", "multiplied by 0.0001,"},
	{"costs too far apart", "a b 0.001\nb c 1e7\n", "a|b|1 b|c|10000000", "rounded by more than 1%"},
	{"zero", "a b 0\nb c 2\n", "a|b|1 b|c|2", "costs of 0"},
	{"names stay text", "007 7\n1e3 true\n東京 תל־אביב ３\n", "007|7|10 1e3|true|10 東京|תל־אביב|3", ""},
	{"quotes", `"New York" 'a "b"' 3` + "\n" + `“c d” "e ""f"""` + "\n's-Gravenhage g\n", `New York|a "b"|3 c d|e "f"|10 's-Gravenhage|g|10`, ""},
	{"commas", "New York, Boston, 3\n\"Washington, DC\",Boston\n,,\n", "New York|Boston|3 Washington, DC|Boston|10", ""},
	{"semicolons", "sep=;\na;b;1,5\nb;c;2\n", "a|b|15 b|c|20", "multiplied"},
	{"decimal comma between blanks", "a b 1,5\nb c 2,5\n", "a|b|15 b|c|25", "multiplied"},
	{"tabs", "New York\tSan Jose\t3\nSan Jose\tReno\n", "New York|San Jose|3 San Jose|Reno|10", ""},
	{"tabs and spaces", "a b\t5\nb\tc 6\nc\td\t7\n", "a|b|5 b|c|6 c|d|7", ""},
	{"aligned with tabs", "a\t\tb\t5\nlonger\t\tc\t6\n", "a|b|5 longer|c|6", ""},
	{"arrows", "1 -- 2\n2 -> 3 4\n", "1|2|10 2|3|4", ""},
	{"NetworkX", "0 1 {'colour': 'red', 'weight': 3}\n1 2 {}\n", "0|1|3 1|2|10", ""},
	{"colour codes", "\x1b[32ma\x1b[0m b\n", "a|b|10", ""},
	{"header", "Source,Target\na,b\nSource,Target\nb,c\n", "a|b|10 b|c|10", ""},
	{"header of a and b", "a,b,cost\nx,y,3\n", "x|y|3", ""},
	{"header in another order", "Weight;Type;To;From\n3;fibre;b;a\n", "a|b|3", "ignored: Type"},
	{"header in other words", "mistä minne hinta\na b 3\n", "a|b|3", "taken for a header"},
	{"header with an unknown cost", "von nach Kosten\na b 3\n", "a|b|3", "3 (Kosten) the cost"},
	{"title", "Our network\n\nfrom,to\na,b\n", "a|b|10", "above the header"},
	{"numbered header", "node1,node2\na,b\n", "a|b|10", ""},
	{"routers named like a header", "node1 node2\nnode3 node4\n", "node1|node2|10 node3|node4|10", ""},
	{"src and dst as routers", "src dst\nsrc r1\n", "src|dst|10 src|r1|10", ""},
	{"more fields", "a b 3 1999\n", "a|b|3", "after the cost"},
}

func TestEdgeLists(t *testing.T) {
	for _, c := range edgeLists {
		t.Run(c.name, func(t *testing.T) { wantLinks(t, mustLoad(t, write(t, "net", c.text)), c.links, c.warning) })
	}
}

func TestEdgeListMistakes(t *testing.T) {
	for text, want := range map[string]string{
		"# nothing\n":            "no usable node",
		"a b\nc\n":               `net:2: a line of an edge list is "a b [cost]"`,
		"a b ten\nb c 3\n":       `net:1: the cost "ten" is not a number`,
		"a b\nNew York Boston\n": "with quotes around a name",
		"a b NaN\n":              "not a number",
		"a,b,1\nb,c,#DIV/0!\n":   `net:2: the cost "#DIV/0!"`,
		"a b -1\n":               "negative",
		"a b 1e300\n":            "out of range",
		"a;b;1,200\n":            "write 1200 or 1.2",
		"a;b;1.200\nb;c;2,5\n":   `"1.200" is ambiguous`,
		"a b\n\"c d\n":           "net:2: a quoted name",
		"source,cost\na,3\n":     "net:1: the header needs",
	} {
		wantError(t, write(t, "net", text), want)
	}
}

func TestTooManyNodes(t *testing.T) {
	d := newDraft("net")
	for i := range MaxNodes {
		if _, err := d.mention(fmt.Sprint(i)); err != nil {
			t.Fatal(err)
		}
	}
	if err := readEdgeList(d, "1 one-more\n"); err == nil || !strings.Contains(err.Error(), "limit of 500000") {
		t.Errorf("got %v", err)
	}
}

func TestLongNamesStayDistinct(t *testing.T) {
	long := strings.Repeat("語", 100)
	top := mustLoad(t, write(t, "net", long+"a "+long+"b\n"))
	wantLinks(t, top, long[:255]+"|"+long[:246]+"-2|10", "cut to 255 bytes")
}
