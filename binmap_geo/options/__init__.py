"""Every option, declared once. The functions' keywords, the command and the plugin come from here.

Nothing heavy is imported, so that `binmap --help` stays quick.
"""
