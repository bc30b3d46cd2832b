"""The intervals engine with the measures. It is compiled apart, so the papers' model pays nothing.

A day's exposures, admissions and changes of state are those of the intervals engine. Around them,
each morning sets who stays at home and who warns, and each evening traces earlier contacts.
"""
