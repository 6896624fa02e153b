package main

import (
	"encoding/json"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"keiro/internal/testenv"
)

func TestTheSixthProtocolGetsTheSimulatorAndTheLab(t *testing.T) {
	binary := filepath.Join(t.TempDir(), "hops")
	run := func(program string, args ...string) []byte {
		cmd := exec.CommandContext(t.Context(), program, args...)
		cmd.Stderr = os.Stderr
		output, err := cmd.Output()
		if err != nil {
			t.Fatalf("%v: %v\n%s", args, err, output)
		}
		return output
	}
	run("go", "build", "-o", binary, ".")

	var result struct {
		Delivered  int            `json:"delivered"`
		StretchMax float64        `json:"stretch_max"`
		Messages   map[string]int `json:"messages_by_type"`
	}
	err := json.Unmarshal(run(binary, "sim", "abilene", "--protocol", "hops", "--json"), &result)
	if err != nil || result.Delivered != 110 || result.StretchMax != 1 || result.Messages["hops.OFFER"] == 0 {
		t.Fatalf("%+v, %v", result, err)
	}

	testenv.Root(t)
	output := run(binary, "lab", "demo", "ring:4", "--protocol", "hops", "--set", "liveness={interval: 200ms, misses: 10}")
	if !strings.Contains(string(output), "running hops") || !strings.Contains(string(output), "All checks passed") {
		t.Fatalf("%s", output)
	}
}
