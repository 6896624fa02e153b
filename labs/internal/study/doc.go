// Package study reproduces the five papers' claims in the simulator.
//
// Each paper has a file that runs its experiments and sets every claim beside
// what was measured. A verdict is always computed from the measurement, and every
// run is seeded, so one build gives one report.
package study
