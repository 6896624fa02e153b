package mistake

import (
	"testing"
)

func TestSuggest(t *testing.T) {
	choices := []string{"interfaces", "announce"}
	for word, want := range map[string]string{"interface": `; did you mean "interfaces"?`, "ANOUNCE": `; did you mean "announce"?`, "zzz": "; choose from interfaces, announce"} {
		if got := Suggest(word, choices); got != want {
			t.Errorf("%s: got %q, want %q", word, got, want)
		}
	}
}
