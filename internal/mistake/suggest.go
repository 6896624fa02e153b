package mistake

import (
	"fmt"
	"strings"
)

// Suggest returns the end of an error message about a mistyped word: the
// nearest choice if one is near, else the choices if they are few, else "".
func Suggest(word string, choices []string) string {
	best, limit := "", len(word)/3+2
	for _, choice := range choices {
		if d := editDistance(strings.ToLower(word), strings.ToLower(choice), limit); d < limit {
			best, limit = choice, d
		}
	}
	switch {
	case best != "":
		return fmt.Sprintf("; did you mean %q?", best)
	case len(choices) > 0 && len(choices) <= 20:
		return "; choose from " + strings.Join(choices, ", ")
	}
	return ""
}

// editDistance is exact below limit.
func editDistance(a, b string, limit int) int {
	if max(len(a)-len(b), len(b)-len(a)) >= limit {
		return limit
	}
	row := make([]int, len(b)+1)
	for j := range row {
		row[j] = j
	}
	for i := range len(a) {
		diagonal := row[0]
		row[0] = i + 1
		for j := range len(b) {
			if a[i] != b[j] {
				diagonal++
			}
			diagonal, row[j+1] = row[j+1], min(diagonal, row[j]+1, row[j+1]+1)
		}
	}
	return row[len(b)]
}
