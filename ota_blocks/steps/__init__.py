"""The steps of a round, for any scheme: sound, report, plan, send and receive."""
