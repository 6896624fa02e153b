package topo

import (
	"fmt"
	"os"
	"strings"

	"keiro/internal/lazy"
)

// variable matches $$, $NAME, ${NAME} and ${NAME:=word} with its relatives. The
// word may hold variables of its own.
var variable = lazy.Regexp(`\$(?:\$|([A-Za-z_]\w*)|\{([A-Za-z_]\w*)(?:(:?)([-=+])((?:\$\{[^${}\n]*\}|\$\w|[^${}\n])*))?\})`)

// substitute expands environment variables as containerlab does: like a shell,
// except that one with neither a value nor a default stays as it is written.
func substitute(text string) (string, error) { return substituteWithin(text, 2) }

func substituteWithin(text string, depth int) (string, error) {
	var out strings.Builder
	for depth >= 0 && out.Len() <= maxLabBytes {
		at := variable().FindStringSubmatchIndex(text)
		if at == nil {
			break
		}
		group := func(i int) string { return text[max(at[2*i], 0):max(at[2*i+1], 0)] }
		name, operator := group(1)+group(2), group(4)
		value, set := os.LookupEnv(name)
		set = set && (value != "" || group(3) == "")
		switch {
		case name == "":
			value = "$"
		case operator == "" && !set:
			value = group(0)
		case operator == "+" && set, operator != "+" && !set:
			var err error
			if value, err = substituteWithin(group(5), depth-1); err != nil {
				return "", err
			}
		}
		out.WriteString(text[:at[0]])
		out.WriteString(value)
		text = text[at[1]:]
	}
	if out.WriteString(text); out.Len() > maxLabBytes {
		return "", fmt.Errorf("with its variables expanded, %w", tooLarge(maxLabBytes))
	}
	return out.String(), nil
}
