"""The assembled problem, solving its scenarios on their ranks, and the pools of what that gives."""
