package commands

import (
	"errors"
	"io"

	"github.com/spf13/cobra"

	"keiro/internal/command"
	"keiro/labs/internal/demo"
	"keiro/labs/internal/lab"
)

func newLabDemo() *cobra.Command {
	var recipe labRecipe
	cmd := &cobra.Command{
		Use:   "demo [TOPOLOGY]",
		Short: "Build a network, cut a link under traffic, and watch it heal",
		Long: `Build a network (the Abilene backbone, unless another is given), ping every pair,
trace a path, cut a link on it under a probe stream, show the time lost and the
new path, and clean up. The exit status is 1 if any check fails.`,
		Example: "  keiro lab demo\n  keiro lab demo grid:5x5 --protocol compact",
		Args:    cobra.MaximumNArgs(1),
	}
	recipe.addFlags(cmd)
	return buildsLab(command.JSONFlag(cmd), func(cmd *cobra.Command, args []string) error {
		progress := newLabProgress()
		l, err := recipe.up(cmd, append(args, "abilene")[0], lab.UniqueName, progress)
		if err != nil {
			return err
		}
		story := cmd.OutOrStdout()
		if command.WantsJSON(cmd) {
			story = io.Discard
		}
		report, err := demo.Run(cmd.Context(), l, clearing{progress, story})
		progress.clear()
		warnOfRelay(cmd, l)
		return errors.Join(err, l.Down(), command.Print(cmd, report))
	})
}
