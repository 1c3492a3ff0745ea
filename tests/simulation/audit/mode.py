"""What the commands and the halt have made of a portfolio. See "Controls" in docs/operations.md."""


class Mode:
    def __init__(self):
        self.wish = "running"
        """Or "paused", "selling" or "sold"."""
        self.is_halted = False
        self.has_sold_out = False
        """It was told to sell everything, and has bought nothing since."""

    @property
    def state(self):
        if self.is_halted:
            return "halted"
        return "running" if self.wish == "running" else "paused"

    def obey(self, action):
        self.wish = {"pause": "paused", "resume": "running", "liquidate": "selling"}[action]
        if action == "resume":
            self.is_halted = False
        if action == "liquidate":
            self.has_sold_out = True
