"""A fit or a posterior in a JSON file, with its sample: ``jc.save`` and ``jc.load``. This is format 1.

Every later release must open these files. So every key and every word is written out by hand, and the only ones read
off a class are public names, which never change. Anything that an earlier release would misread needs a new version.

- ``values``, ``document``: numbers and arrays in strict JSON, and the file's heading and checksum.
- ``samples``, ``families``, ``probes``: the data, the model's class, and the values by which a user's class is known.
- ``fits``, ``approximations``, ``posteriors``, ``results``: each kind of result, and the whole content of a file.
- ``saving``, ``loading``: the public calls.
"""
