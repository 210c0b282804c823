"""The onboard guidance app. Its public surface is `nrho-flight` and the messages it answers."""
