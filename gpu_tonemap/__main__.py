from gpu_tonemap.cli import main

raise SystemExit(main())
